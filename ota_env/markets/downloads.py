"""Public files, fetched on first use, checked by their digests, and kept."""

import csv
import hashlib
import io
import os
import time
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs

from ota_env.basics.errors import InputError
from ota_env.basics.files import write_atomically
from ota_env.basics.progress import progress

DEFAULT_HOST = "https://raw.githubusercontent.com"
PATIENCE = 30  # seconds without an answer
RETRY_PAUSES = (0.5, 2.0)  # seconds


def data_folder() -> Path:
    return Path(os.environ.get("OTA_DATA_DIR") or platformdirs.user_cache_path("ota-env") / "data").expanduser()


class PublicFile(NamedTuple):
    path: str
    sha256: str
    role: str = "price"
    """Or "forecast"."""

    @property
    def address(self) -> str:
        return f"{(os.environ.get('OTA_DATA_URL') or DEFAULT_HOST).rstrip('/')}/{self.path}"

    @property
    def kept_at(self) -> Path:
        """Short, since Windows allows a path 259 characters."""
        return data_folder() / self.sha256[:12] / self.path.rpartition("/")[2]

    @property
    def copies(self) -> list[Path]:
        """Those on this machine. Older caches hold the file under its whole path."""
        return [place for place in (self.kept_at, data_folder() / self.path) if os.path.isfile(place)]

    def fetch(self) -> Path:
        """Its place on this machine. A download is put there only once it is whole and has the right digest."""
        import pooch  # slow to import

        for copy in self.copies:
            if pooch.file_hash(str(copy)) == self.sha256:
                return copy
        target = self.kept_at
        try:
            content = self._download_with_retries()
            target.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(target, content)
        except OSError as error:
            damaged = "the kept copy is damaged, and " if self.copies else ""
            raise InputError(
                f"{damaged}{self.address} could not be fetched ({_cause(error)}); "
                f"download it by hand and put it at {target}"
            ) from None
        return target

    def _download_with_retries(self) -> bytes:
        for pause in RETRY_PAUSES:
            try:
                return self._download()
            except OSError as error:
                if not _may_pass(error):
                    raise
            time.sleep(pause)
        return self._download()

    def _download(self) -> bytes:
        import pooch

        content = io.BytesIO()
        with progress(f"Downloading {self.kept_at.name}") as advance:
            downloader = pooch.HTTPDownloader(progressbar=_Bar(advance), timeout=PATIENCE, chunk_size=2**16)
            downloader(self.address, content, None)
        if hashlib.sha256(content.getvalue()).hexdigest() != self.sha256:
            raise OSError(0, "it is not the expected file")
        return content.getvalue()


def _may_pass(error: OSError) -> bool:
    """Whether to try again: after a broken connection or a busy server, but not a malformed or unknown address."""
    answer = getattr(error, "response", None)
    if answer is not None:
        return answer.status_code >= 500 or answer.status_code in (408, 429)
    return not isinstance(error, ValueError)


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
        files.setdefault(row["market"], []).append(PublicFile(row["path"], row["sha256"], row["role"]))
    return files
