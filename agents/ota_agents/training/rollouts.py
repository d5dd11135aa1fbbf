"""Playing both choices out on the same prices, by the environment's own rules and inside the shield."""

import numpy as np

from ota_agents.policies.tranches import first_logit, fraction_from, top_tranche
from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.basics.compiling import compiled
from ota_env.envs.simulator import Simulator
from ota_env.guarantees.clipping import SafeCorridor, clip
from ota_env.rules.state import VALUE, Episode, Rules, State
from ota_env.rules.step import step


def gains_of_converting(
    start: Simulator, corridor: SafeCorridor, logits: Floats, size: float, holds: Bools, compared: Bools
) -> tuple[Floats, Ints]:
    """Walk each episode by the policy, but hold at the steps in `holds`.

    Returns, for the steps in `compared`, how much converting the top tranche lowers the ratio, and which logit
    decides that.
    """
    gains = np.zeros(holds.shape)
    tranches = np.zeros(holds.shape, np.int64)
    states = start.states.take(np.append(np.arange(len(holds)), 0))  # the last slot is for the branches
    rules = start.variant.rules("excess", corridor.promise.finite_horizon)
    fixed = start.slots.episodes, start.slots.paths, corridor.update(start.states)
    _walk(rules, states.records, states.best_prices, *fixed, logits, size, holds, compared, gains, tranches)
    return gains, tranches


@compiled
def _walk(
    all_rules: Rules, states: State, best_prices: Floats, episodes: Episode, paths: Floats, profiles: Floats,
    logits: Floats, size: float, holds: Bools, compared: Bools, gains: Floats, tranches: Ints,
) -> None:  # fmt: skip
    rules = all_rules[0]
    for slot in range(len(paths)):
        state = states[slot]
        best = best_prices[slot]
        episode = episodes[slot]
        path = paths[slot]
        profile = profiles[slot]
        while not state.over:
            now = state.step
            top = top_tranche(state.remaining, size)
            converting = fraction_from(top - 1, rules, state, logits[slot, now], size)
            deciding = first_logit(rules, state, logits.shape[2]) + top
            choices = clip(rules, state, best, profile, 0.0), clip(rules, state, best, profile, converting)
            if compared[slot, now] and choices[1] > choices[0]:
                for choice in range(2):
                    states[-1] = state
                    for rank in range(len(best)):
                        best_prices[-1, rank, VALUE] = best[rank, VALUE]
                    _play_out(
                        rules, states[-1], best_prices[-1], episode, path, profile, logits[slot], size, choices[choice]
                    )
                    gains[slot, now] = states[-1].score - gains[slot, now]
                tranches[slot, now] = deciding
            converts = logits[slot, now, deciding] > 0.0 and not holds[slot, now]
            step(rules, state, best, episode, path, choices[1] if converts else choices[0])


@compiled
def _play_out(
    rules: Rules, state: State, best: Floats, episode: Episode, path: Floats, profile: Floats, logits: Floats,
    size: float, fraction: float,
) -> None:  # fmt: skip
    """Convert this fraction now, and follow the policy from then on."""
    while True:
        step(rules, state, best, episode, path, fraction)
        if state.over:
            return
        wanted = fraction_from(top_tranche(state.remaining, size), rules, state, logits[state.step], size)
        fraction = clip(rules, state, best, profile, wanted)
