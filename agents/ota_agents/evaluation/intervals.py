"""95 % intervals for a mean over episodes, which on a series overlap and share their weather."""

import numpy as np
from scipy.special import stdtrit

from ota_env.basics.arrays import Floats, Ints

FEWEST_COSINES = 5


def window_labels(origin: Ints, length: Ints) -> Ints:
    """For each window of a series, which stretch of one window's length it opens in."""
    if (origin[1:] >= (origin + length)[:-1]).all():
        return np.arange(origin.size)
    span = int(np.ptp(origin)) + 1
    return (origin - origin.min()) * max(span // int(length.max()), 1) // span


def margin_of_mean(values: Floats, labels: Ints | None = None) -> float:
    """Half the width of the interval. NaN where there are too few values.

    Without `labels` the values are independent. With `window_labels` they are a series, in time order.
    """
    count = values.size if labels is None else np.unique(labels).size
    if count < 2:
        return float("nan")
    if labels is None:
        return float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / np.sqrt(count))
    return _margin_on_a_series(values, count)


def margin_over_seeds(values: Floats, labels: Ints | None = None) -> float:
    """A margin that counts both the draw of the episodes and that of the seeds. Rows are seeds."""
    over_seeds = margin_of_mean(values.mean(axis=1)) if len(values) > 1 else 0.0
    return float(np.hypot(margin_of_mean(values.mean(axis=0), labels), over_seeds))


def _margin_on_a_series(values: Floats, windows: int) -> float:
    """The mean varies as much as the series' slowest cosine waves do, and each wave is one degree of freedom.

    Faster waves understate that where the series is persistent. So the more the slowest stand out, the fewer are used.
    """
    from scipy.fft import dct  # slow to import

    powers = dct(values - values.mean(), norm="ortho")[1:windows] ** 2
    slowest = powers[:FEWEST_COSINES].mean()
    independent_windows = windows * powers.mean() / slowest if slowest > powers.mean() else windows
    used = powers[: max(FEWEST_COSINES, int(0.4 * independent_windows ** (2 / 3)))]
    return float(stdtrit(used.size, 0.975) * np.sqrt(used.mean() / values.size))
