"""The price paths that hurt, as relative prices: 1 is the worst price and θ the best. An audit adds a crash to 1."""

from typing import Any

import numpy as np

from ota_env.basics.arrays import Floats

JUST_BELOW = 1 - 1e-9


def climb(theta: float, prediction: float, steps: int) -> Floats:
    """A steady climb through the whole band that stops at the prediction, and just short of it."""
    foot = 1 + (theta - 1) * np.geomspace(1e-6, 1 / steps, steps // 20)
    return through(np.concatenate([np.geomspace(1, theta, steps), foot]), prediction)


def through(prices: Floats, prediction: float) -> Floats:
    return np.unique(np.append(prices, [max(prediction * JUST_BELOW, 1.0), prediction]))


def refined(path: Floats, sales: Floats, ratios: Floats, points: int) -> Floats:
    """The climb with more prices before its largest sales and around its worst ratio, where the jumps are."""
    worst = int(ratios.argmax())
    steps = {*np.argsort(sales)[-2:].tolist(), worst, worst + 1} - {0, path.size}
    return np.unique(np.concatenate([path, *(np.linspace(path[step - 1], path[step], points) for step in steps)]))


def random_climb(theta: float, prediction: float, rng: np.random.Generator) -> Floats:
    steps = int(np.exp(rng.uniform(0, np.log(120))))
    return through(theta ** rng.random(steps), prediction)


def disturbed(path: Floats, theta: float, longest_wait: int, rng: np.random.Generator) -> Floats:
    """The path with a dip, a plateau, a wait, a jump, a wander or saw teeth put in."""
    at = int(rng.integers(path.size))
    head = path[: at + 1]
    tail = path[at + 1 :]
    wait = int(np.exp(rng.uniform(0, np.log(longest_wait + 1))))
    short = min(wait, 30)
    depth = rng.choice([1.0, rng.random(), 10 ** rng.uniform(-3, 0)])
    match rng.integers(7):
        case 0:  # a sudden dip
            parts = [head, np.full(short, path[at] ** (1 - depth)), tail]
        case 1:  # a slide down, and back up
            parts = [head, path[at] ** (1 - depth * (1 - np.abs(np.linspace(-1, 1, short + 2)[1:-1]))), tail]
        case 2:  # a plateau
            parts = [head, np.full(wait, path[at]), tail]
        case 3:  # a long wait before anything happens
            parts = [np.full(wait, path[0] ** rng.integers(2)), path]
        case 4:  # a jump, perhaps from the very start
            parts = [head[: rng.integers(2) * rng.integers(at + 1)], path[at:]]
        case 5:  # a wander below the running maximum
            walk = np.abs(rng.normal(0, 0.1 * depth, short).cumsum())
            parts = [head, head.max() ** (1 - np.minimum(walk, 1)), tail]
        case _:  # a dip after each of the next prices
            parts = [head, np.column_stack([tail[:40], tail[:40] ** (1 - depth)]).ravel(), tail[40:]]
    return np.clip(np.concatenate(parts), 1.0, theta)


def hostile_prices(rng: np.random.Generator, theta: float, prediction: float, edges: Any = ()) -> list[float]:
    """Prices in [1, θ] that linger at the places where a profile changes, and then crash."""
    places = np.array([1, theta, prediction, *edges])
    near = np.concatenate([places, places * (1 - 1e-9), places * (1 + 1e-9)])
    prices = np.concatenate([theta ** rng.random(rng.integers(1, 25)), rng.choice(near, 5)]).clip(1, theta)
    prices = np.sort(prices) if rng.random() < 0.7 else rng.permutation(prices)
    if rng.random() < 0.4:
        prices = np.append(prices[prices <= prediction], prediction)
    ends = np.array([len(prices), rng.integers(1, len(prices) + 1)])
    return [*prices[: rng.choice(ends)], 1.0]


def hostile_under_a_limit(rng: np.random.Generator, theta: float, best_count: int) -> Floats:
    """Prices for a rate limit: a few best prices first, then repeated ones, and a deadline that is near or far."""
    levels = theta ** rng.random(rng.integers(1, 12))
    near_an_end = rng.choice([1.0, 1 + 1e-12, 1 + (theta - 1) * 10 ** rng.uniform(-9, -2), theta], rng.integers(4))
    levels = np.append(levels, near_an_end)
    levels = np.sort(levels) if rng.random() < 0.6 else rng.permutation(levels)
    repeats = rng.choice(
        [1, best_count, int(rng.integers(1, best_count + 1))], levels.size if rng.random() < 0.5 else 1
    )
    first = np.full(rng.integers(best_count + 1) * rng.integers(2), theta ** rng.choice([1.0, rng.random()]))
    tail = np.ones(rng.choice([0, best_count, int(rng.integers(2 * best_count))]))
    return long_enough(np.concatenate([first, np.repeat(levels, repeats), tail]).clip(1, theta), max(best_count, 2))


def staircase(theta: float, sign: float, ratio: float, levels: int, repeats: int) -> Floats:
    """The climb that costs an agent most if it counts its prices: even steps in the logarithm of the distance.

    It begins where a best price first asks for a gain under this ratio, and shows each level `repeats` times.
    """
    foot = (ratio**sign - 1) / (theta**sign - 1)
    scaled = max(foot, 1e-12) ** np.linspace(1, 0, levels + 1)[1:]
    return np.repeat((1 + scaled * (theta**sign - 1)) ** sign, repeats).clip(1, theta)


def thinned(path: Floats, size: int) -> Floats:
    """The path with prices left out evenly, if it has more than this many."""
    if path.size <= size:
        return path
    return path[np.linspace(0, path.size - 1, size).round().astype(np.int64)]


def thinned_around(path: Floats, size: int, prediction: float) -> Floats:
    """As `thinned`, but it still stops at the prediction and just short of it, if the path did."""
    if path.size <= size:
        return path
    reached = int((path >= prediction).argmax())
    kept = np.unique([max(reached - 1, 0), reached])[-size:]
    others = np.setdiff1d(np.arange(path.size), kept)
    spread = np.linspace(others.size - 1, 0, size - kept.size).round().astype(np.int64)
    return path[np.union1d(kept, others[spread])]


def of_length(path: Floats, size: int, rng: np.random.Generator) -> Floats:
    """The path with prices left out evenly, or with the worst price before or after it."""
    if path.size >= size:
        return thinned(path, size)
    before = rng.choice([0, size - path.size, int(rng.integers(size - path.size))])
    return np.pad(path, (before, size - path.size - before), constant_values=1.0)


def nudged(path: Floats, theta: float, rng: np.random.Generator) -> Floats:
    """The path with a stretch of its prices raised or lowered together, by much or by very little."""
    first, last = np.sort(rng.integers(path.size, size=2))
    factors = np.ones(path.size)
    factors[first : last + 1] = theta ** rng.normal(0, 10 ** rng.uniform(-2.5, 0))
    return np.clip(path * factors, 1.0, theta)


def long_enough(path: Floats, size: int) -> Floats:
    return np.append(path, np.ones(max(size - path.size, 0)))


def after_a_wait(path: Floats, size: int) -> Floats:
    """As `long_enough`, with the worst price first."""
    return np.append(np.ones(max(size - path.size, 0)), path)
