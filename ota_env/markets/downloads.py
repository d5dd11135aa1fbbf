"""Public files, fetched on first use, checked by their digests, and kept."""

import csv
import os
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs

from ota_env.basics.errors import InputError
from ota_env.basics.progress import progress

DEFAULT_HOST = "https://raw.githubusercontent.com"
PATIENCE = 30  # seconds without an answer


def data_folder() -> Path:
    return Path(os.environ.get("OTA_DATA_DIR") or platformdirs.user_cache_path("ota-env") / "data").expanduser()


class PublicFile(NamedTuple):
    path: str
    sha256: str

    @property
    def address(self) -> str:
        return f"{(os.environ.get('OTA_DATA_URL') or DEFAULT_HOST).rstrip('/')}/{self.path}"

    @property
    def kept_at(self) -> Path:
        return data_folder() / self.path

    def fetch(self) -> Path:
        """Its place on this machine. Pooch moves a download there only once it is whole and has the right digest."""
        import pooch  # slow to import

        target, logger = self.kept_at, pooch.get_logger()
        if target.is_file() and pooch.file_hash(str(target)) == self.sha256:
            return target
        was_disabled, logger.disabled = logger.disabled, True
        try:
            with progress(f"Downloading {target.name}") as advance:
                downloader = pooch.HTTPDownloader(progressbar=_Bar(advance), timeout=PATIENCE, chunk_size=2**16)
                pooch.retrieve(self.address, f"sha256:{self.sha256}", target.name, target.parent, downloader=downloader)
        except (OSError, ValueError) as error:
            cause = "it is not the expected file" if type(error) is ValueError else _cause(error)
            raise InputError(
                f"{'the kept copy is damaged, and ' * target.exists()}{self.address} could not be fetched ({cause}); "
                f"download it by hand and put it at {target}"
            ) from None
        finally:
            logger.disabled = was_disabled
        return target


def _cause(error: Exception) -> str:
    answer = getattr(error, "response", None)
    return (
        f"HTTP {answer.status_code}" if answer is not None else getattr(error, "strerror", None) or type(error).__name__
    )


class _Bar:
    """Our progress bar, as Pooch expects one."""

    total = 0

    def __init__(self, advance: Any) -> None:
        self._advance = advance

    def update(self, amount: int) -> None:
        self._advance(amount, self.total or None)

    def reset(self) -> None:
        """The bar goes when the download ends."""

    close = reset


@cache
def public_files() -> dict[str, list[PublicFile]]:
    """The files of each market, in time order."""
    files: dict[str, list[PublicFile]] = {}
    for row in csv.DictReader(resources.files(__package__).joinpath("files.csv").read_text("utf-8").splitlines()):
        files.setdefault(row["market"], []).append(PublicFile(row["path"], row["sha256"]))
    return files
