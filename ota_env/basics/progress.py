"""Progress on standard error: a bar on a terminal and, for long work, lines elsewhere."""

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


@contextmanager
def counted_progress(things: str, total: int) -> Iterator[Callable[[], None]]:
    """For long work in a few parts. Where there is no terminal for a bar, each part that ends gets a line."""
    done = 0
    with progress(things.capitalize()) as advance:

        def count_one() -> None:
            nonlocal done
            done += 1
            advance(1, total)
            if not sys.stderr.isatty():
                say(f"{done} of {total} {things} done")

        if total and not sys.stderr.isatty():
            say(f"{total} {things} to go")
        yield count_one


def say(news: str) -> None:
    print(f"ota: {news}", file=sys.stderr, flush=True)
