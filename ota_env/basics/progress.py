"""A progress bar on standard error, shown only to a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_shown: list[str] = []


@contextmanager
def progress(title: str) -> Iterator[Callable[[float, float | None], None]]:
    """Yields `advance(amount, total)`. Work within other work shows no bar of its own."""
    hidden = bool(_shown) or not sys.stderr.isatty()
    _shown.append(title)
    try:
        if hidden:  # some versions of Rich print an empty line for a disabled bar
            yield lambda amount, total: None
            return
        from rich.console import Console  # slow to import
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(title, total=None)
            yield lambda amount, total: bar.update(task, advance=amount, total=total)
    finally:
        _shown.pop()
