"""The `ota` command. A broken guarantee exits with 1, a user's mistake with 2 and one line, and a crash with 3.

Each command imports what it needs when it runs, so that `--help` loads neither Numba nor pandas.
"""

import logging
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from ota_benchmarks.cli import advise, audit, bench, markets, score, study, sweep, train
from ota_benchmarks.cli.help import arrange
from ota_benchmarks.cli.options import trusts_pickles_if_told
from ota_benchmarks.cli.repeats import warn_of_repeats
from ota_env import __version__
from ota_env.basics.errors import InputError
from ota_env.basics.printing import spell_out_on_standard_streams

logger = logging.getLogger("ota_env.prices")
app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich",
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("score")(trusts_pickles_if_told(score.command))
app.command("bench")(trusts_pickles_if_told(bench.command))
app.command("audit")(trusts_pickles_if_told(audit.command))
app.command("train")(train.command)
app.command("study")(trusts_pickles_if_told(study.command))
app.command("sweep")(sweep.command)
app.command("advise")(trusts_pickles_if_told(advise.command))
app.command("markets")(markets.command)


def _show_version(asked: bool) -> None:
    if asked:
        print("ota-env", __version__)
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Sell or buy while prices arrive one by one, with a guarantee: score, compare, audit, train and ask agents."""


def main(arguments: list[str] | None = None) -> None:
    arguments = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    spell_out_on_standard_streams()
    with warnings.catch_warnings(), _notes_on_reading() as notes:
        warnings.showwarning = _show_warning
        try:
            program = typer.main.get_command(app)
            arrange(program)
            warn_of_repeats(program, arguments)
            status = program(arguments, prog_name="ota", standalone_mode=False)
        except (InputError, OSError) as error:
            status = _refuse(str(error))
        except (typer.Abort, KeyboardInterrupt):
            status = 130
        except Exception as error:
            if hasattr(error, "format_message"):  # Typer's usage errors have no public base class
                status = _refuse(error.format_message())
            else:  # Python's own status would be 1, which here means a broken guarantee
                traceback.print_exc()
                status = 3
        if status != 2:  # a mistake gets one line alone
            notes.show()
    sys.exit(status or 0)


class _Notes(logging.Handler):
    """What the reader chose, once for each file: at once on a terminal, and otherwise at the end."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: dict[str, bool] = {}

    def emit(self, record: logging.LogRecord) -> None:
        self._shown.setdefault(record.getMessage(), False)
        if sys.stderr.isatty():
            self.show()

    def show(self) -> None:
        for note in [note for note, shown in self._shown.items() if not shown]:
            print("ota: read", note, file=sys.stderr)
            self._shown[note] = True


@contextmanager
def _notes_on_reading() -> Iterator[_Notes]:
    notes = _Notes()
    level = logger.level
    logger.addHandler(notes)
    logger.setLevel(logging.INFO)
    try:
        yield notes
    finally:
        logger.removeHandler(notes)
        logger.setLevel(level)


def _refuse(message: str) -> int:
    print("ota: error:", " ".join(message.split()), file=sys.stderr)
    return 2


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print("ota: warning:", message, file=sys.stderr)
