"""The options that state a promise, for every command that takes one."""

from typing import Annotated, Any

from typer import Option


def promise_options(
    lam: Annotated[float | None, Option(help="Promise the η and γ of this λ, the distrust in the prediction.")] = None,
    tolerance: Annotated[
        float | None, Option(help="In place of η, promise the best ratio for a best price within P(1 ± this).")
    ] = None,
    slack: Annotated[
        float | None,
        Option(help="In place of λ, promise only a worst-case excess of (1 + this) × the least possible."),
    ] = None,
    finite_horizon: Annotated[
        bool, Option("--finite-horizon", help="With a slack, count the prices left, which tightens the promise.")
    ] = False,
) -> dict[str, Any]:
    """Those that were given, as keywords."""
    given = {"lam": lam, "tolerance": tolerance, "slack": slack, "finite_horizon": finite_horizon or None}
    return {name: value for name, value in given.items() if value is not None}
