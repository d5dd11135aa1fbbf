"""Figures that need no screen and leave Matplotlib's global state alone."""

import io
from typing import Any


def new_figure(rows: int = 1, columns: int = 1, size: tuple[float, float] = (7, 4.4), **layout: Any) -> tuple[Any, Any]:
    from matplotlib.figure import Figure  # slow to import, and most commands draw nothing

    figure = Figure(figsize=size, dpi=120, layout="constrained")
    axes = figure.subplots(rows, columns, **layout)
    for panel in figure.axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def to_png(figure: Any) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": None})
    return buffer.getvalue()


def literal(text: str) -> str:
    """Users' text, safe from Matplotlib's mathematics and from its habit of hiding labels that start with _."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")
