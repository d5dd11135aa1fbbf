"""An episode so far, as text or as a picture."""

from typing import Any, NamedTuple

import numpy as np

ROWS = 12
COLUMNS = 72


class Scene(NamedTuple):
    prices: list[float]
    predictions: list[float]
    bounds: tuple[float, float]
    sales: list[tuple[int, float]]
    total: str
    """The revenue or cost so far, in words."""
    forced: set[int]
    """The steps at which the end, or the deadline, converted more than the agent asked for."""

    @property
    def caption(self) -> str:
        converted = sum(amount for _, amount in self.sales)
        return (
            f"step {len(self.prices) - 1}  price {self.prices[-1]:.6g}  prediction {self.predictions[-1]:.6g}  "
            f"converted {converted:.1%}  {self.total}"
        )


class Viewer:
    def __init__(self) -> None:
        self._window: Any = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Viewer, ()  # a window cannot be copied

    def show(self, scene: Scene, mode: str, pause: float) -> Any:
        if mode == "ansi":
            return _as_text(scene)
        if mode == "rgb_array":
            return _as_pixels(scene)
        from matplotlib import pyplot

        if self._window is None:
            self._window = pyplot.figure(figsize=(8, 4.8), layout="constrained")
        if self._window.canvas.required_interactive_framework is None:  # there is no screen
            print(_as_text(scene))
        else:
            _draw(scene, self._window)
            pyplot.pause(pause)
        return None

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None


def _as_text(scene: Scene) -> str:
    low, high = scene.bounds
    first = max(0, len(scene.prices) - COLUMNS)
    marks = {step: "!" if step in scene.forced else "$" for step, _ in scene.sales}
    grid = [[" "] * (len(scene.prices) - first) for _ in range(ROWS)]
    for step in range(first, len(scene.prices)):
        for value, mark in ((scene.predictions[step], "-"), (scene.prices[step], marks.get(step, "*"))):
            height = min(max((value - low) / (high - low), 0.0), 1.0)
            grid[round((1 - height) * (ROWS - 1))][step - first] = mark
    labels = [f"U {high:.6g}", *[""] * (ROWS - 2), f"L {low:.6g}"]
    chart = [f"{label:>12} |{''.join(row)}" for label, row in zip(labels, grid, strict=True)]
    sales = [
        f"{amount:.1%} at {scene.prices[step]:.6g} (step {step}{', forced' if step in scene.forced else ''})"
        for step, amount in scene.sales[-4:]
    ]
    return "\n".join(
        [scene.caption, *chart, "* price  - prediction  ! forced  $ converted: " + (", ".join(sales) or "none")]
    )


def _as_pixels(scene: Scene) -> np.ndarray:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    canvas = FigureCanvasAgg(Figure(figsize=(8, 4.8), dpi=80))
    _draw(scene, canvas.figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def _draw(scene: Scene, figure: Any) -> None:
    figure.clear()
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    steps = [step for step, _ in scene.sales]
    amounts = np.array([amount for _, amount in scene.sales])
    above.plot(scene.prices, marker=".", markersize=3, label="price")
    above.plot(scene.predictions, "--", label="prediction")
    above.axhspan(*scene.bounds, color="0.93", zorder=0, label="band")
    above.scatter(steps, [scene.prices[step] for step in steps], s=15 + 250 * amounts, color="C3", zorder=3)
    forced = [step for step in steps if step in scene.forced]
    if forced:
        cross = {"marker": "X", "color": "black", "s": 70, "zorder": 4, "label": "forced"}
        above.scatter(forced, [scene.prices[step] for step in forced], **cross)
    above.legend(loc="upper left", ncols=4, fontsize="small")
    above.set_title(scene.caption, fontsize="medium")
    below.vlines(steps, 0, amounts, colors=["black" if step in scene.forced else "C3" for step in steps], linewidth=3)
    below.set(xlabel="step", ylabel="converted", ylim=(0, 1), xlim=(-1, max(20, len(scene.prices))))
