"""Playing both choices out on the same prices, by the environment's own rules and inside the shield."""

import numpy as np

from ota_agents.policies.tranches import fraction_from, top_tranche
from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.basics.compiling import compiled
from ota_env.envs.simulator import Simulator
from ota_env.guarantees.clipping import clip
from ota_env.rules.observation import REMAINING
from ota_env.rules.state import Rules, State
from ota_env.rules.step import copy_into, step


def gains_of_converting(
    start: Simulator, profiles: Floats, logits: Floats, size: float, holds: Bools, compared: Bools
) -> tuple[Floats, Ints]:
    """Walk each episode by the policy, but hold at the steps in `holds`.

    Returns, for the steps in `compared`, how much converting the top tranche lowers the ratio, and which that is.
    """
    gains, tranches = np.zeros(holds.shape), np.zeros(holds.shape, np.int64)
    rules = start.variant.rules("excess")
    states = np.append(start.states, start.states[:1])  # the last slot is for the branches
    observations = np.vstack([start.observations, start.observations[:1]])
    _walk(rules, states, observations, start.paths, profiles, logits, size, holds, compared, gains, tranches)
    return gains, tranches


@compiled
def _walk(
    rules: Rules, states: State, observations: Floats, paths: Floats, profiles: Floats, logits: Floats, size: float,
    holds: Bools, compared: Bools, gains: Floats, tranches: Ints,
) -> None:  # fmt: skip
    for slot in range(len(paths)):
        state, observation, profile = states[slot], observations[slot], profiles[slot]
        while not state.over:
            now, top = state.step, top_tranche(observation[REMAINING], size)
            converting = fraction_from(top - 1, logits[slot, now], observation[REMAINING], size, rules[0].rate)
            choices = clip(rules[0], observation, profile, 0.0), clip(rules[0], observation, profile, converting)
            if compared[slot, now] and choices[1] > choices[0]:
                for choice in range(2):
                    states[-1] = state
                    copy_into(observation, observations[-1])
                    _play_out(
                        rules[0],
                        states[-1],
                        observations[-1],
                        paths[slot],
                        profile,
                        logits[slot],
                        size,
                        choices[choice],
                    )
                    gains[slot, now] = states[-1].score - gains[slot, now]
                tranches[slot, now] = top
            converts = logits[slot, now, top] > 0.0 and not holds[slot, now]
            step(rules[0], state, observation, paths[slot], choices[1] if converts else choices[0])


@compiled
def _play_out(
    rules: Rules, state: State, observation: Floats, path: Floats, profile: Floats, logits: Floats, size: float,
    fraction: float,
) -> None:  # fmt: skip
    """Convert this fraction now, and follow the policy from then on."""
    while True:
        step(rules, state, observation, path, fraction)
        if state.over:
            return
        remaining = observation[REMAINING]
        wanted = fraction_from(top_tranche(remaining, size), logits[state.step], remaining, size, rules.rate)
        fraction = clip(rules, observation, profile, wanted)
