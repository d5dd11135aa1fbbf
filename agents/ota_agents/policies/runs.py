"""A trained run: its folder, and the agent that it is."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ota_agents.agent import Agent, InternalAgent, TrainingData
from ota_agents.baselines.planner import Planner
from ota_agents.baselines.trigger import LowerEdge
from ota_agents.policies import tranches
from ota_agents.policies.encodings import Decoder, guiding_lam
from ota_agents.policies.features import FeatureMap
from ota_agents.policies.network import Network
from ota_agents.stateful import Call, StatefulAgent
from ota_agents.thresholds.pareto import ParetoOta
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError, check_choice
from ota_env.basics.files import to_json, write_atomically
from ota_env.envs.single import ConversionEnv
from ota_env.episodes.forecast_identity import COLUMN, FUNCTION, LINEAR, ForecastIdentity
from ota_env.guarantees.promise import Promise, needs_memory
from ota_env.guarantees.spelling import classical_spec, spec_suffix
from ota_env.markets.catalogue import with_defaults
from ota_env.markets.cycle import fixed_digest, portable_digest
from ota_env.rules.variant import Variant

FORMAT = "ota-run"
FORMAT_VERSION = 4
CONFIG = "config.json"
POLICY = "policy.npz"
RESULT = "result.json"


@dataclass(frozen=True)
class RunConfig:
    problem: str
    algo: str
    lam: float | None
    shield: bool
    tolerance: float | None
    encoding: str
    horizon: float | None
    """The typical length of an episode, if the features include its history."""
    steps: int
    seed: int
    hyperparameters: dict[str, Any]
    market: dict[str, Any]
    """The environment's arguments and, for real prices, the span that training and validation saw."""
    versions: dict[str, str]
    # Version 2 added these. They stay out of the repr, by which stored sweeps name the cells of a run of version 1.
    slack: float | None = field(default=None, repr=False)
    shown: dict[str, Any] = field(default_factory=dict, repr=False)
    """The variant that it was trained on, where that differs from the problem's default."""
    task: str | None = field(default=None, repr=False)
    """Version 3 added this, and the encoding of tranches."""
    finite_horizon: bool = field(default=False, repr=False)
    """Version 4 added this, a switching cost among what is `shown`, and the encoding with forecast errors."""

    @property
    def variant(self) -> Variant:
        return Variant.from_plain({"problem": self.problem, **self.shown})

    terms = variant  # its released name

    @property
    def series(self) -> dict[str, Any] | None:
        """The prices that it learned from, as every machine knows them. `market` stays as stored: sweeps hash it."""
        stored = self.market.get("series")
        if stored is None:
            return None
        fixed = fixed_digest(self.market["arguments"].get("market"))
        return {**stored, "sha256": fixed or portable_digest(stored["sha256"])}

    @property
    def forecast(self) -> dict[str, Any] | None:
        """Which forecasts it was trained on. Of an older run, only the environment's argument tells."""
        argument = with_defaults(self.market["arguments"]).get("forecast")
        if "forecast" in self.market or argument is None:
            return self.market.get("forecast")
        if argument.startswith("<"):
            return ForecastIdentity(FUNCTION, argument[1:-1])._asdict()
        column = argument.removeprefix("column:")
        return (ForecastIdentity(LINEAR) if argument == LINEAR else ForecastIdentity(COLUMN, column))._asdict()

    @property
    def reported_split(self) -> str:
        """The one that `result.json` is about."""
        return self.market.get("reported_split", "test")

    def reporting_on(self, split: str) -> "RunConfig":
        market = {key: value for key, value in self.market.items() if key != "reported_split"}
        if check_choice("split to report on", split, ("validation", "test")) != "test":
            market["reported_split"] = split
        return replace(self, market=market)

    @property
    def promise(self) -> Promise:
        """What the shield keeps if it is on. The encoding follows it either way."""
        return Promise(self.lam, self.tolerance, None, self.slack, self.finite_horizon)

    @property
    def baselines(self) -> list[str]:
        """What the run must beat: the classical algorithm first, and the planner where there is a forecast."""
        classical = classical_spec(self.promise)
        return [classical, "plan"] if self.variant.leads else [classical]

    def shielded(self, spec: str) -> str:
        """The spec of that baseline inside the run's shield, which the classical one keeps by itself."""
        if not self.shield or (spec != "plan" and self.tolerance is None):
            return spec
        return spec + spec_suffix(self.promise)

    def save(self, folder: Path) -> None:
        write_atomically(folder / CONFIG, to_json({"format": FORMAT, "format_version": FORMAT_VERSION, **asdict(self)}))

    @classmethod
    def load(cls, folder: Path) -> "RunConfig":
        if not (folder / CONFIG).is_file():
            hint = "; name one of its seed-N folders" if seed_folders(folder) else ""
            raise InputError(f"{folder} is not a run: it has no {CONFIG}{hint}")
        with reading(folder / CONFIG):
            stored = json.loads((folder / CONFIG).read_text(encoding="utf-8"))
            kind = stored.pop("format")
            version = stored.pop("format_version")
        if kind != FORMAT or version not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{folder} has the format {kind} {version}, not {FORMAT} {FORMAT_VERSION}; upgrade ota-env"
            )
        with reading(folder / CONFIG):
            if not isinstance(stored["shield"], bool):
                raise ValueError(f"shield is {stored['shield']!r}, not true or false")
            return cls(**stored)


class TrainedAgent(StatefulAgent):
    """A network with the features, encoding and shield that it was trained with. It always acts deterministically."""

    portable = False
    folder: Path | None = None
    """Where it was loaded from."""

    def __init__(self, config: RunConfig, network: Network) -> None:
        super().__init__(config.variant)
        self.config = config
        self.network = network
        self.tranches = None
        if config.encoding in tranches.ENCODINGS:
            self.tranches = tranches.Tranches(self.variant, config.horizon, config.encoding)
        else:
            self._decode = Decoder(self.variant, config.encoding, config.promise)
            self._features = FeatureMap(self.variant, self._decode.ota.lam, config.horizon, ota=self._decode.ota)
        self.promise = self.shield = config.promise.checked(self.variant) if config.shield else None
        self.trained_on = self.variant
        self.note_training((TrainingData(config.series, "train", config.forecast),))
        self._baseline = None if network.baseline is None else _baseline(config, network.baseline)

    def playing_in(self, env: Any) -> InternalAgent:
        twin: Any = super().playing_in(env)
        if isinstance(self._baseline, InternalAgent):
            twin._baseline = self._baseline.playing_in(env)
        return twin

    @property
    def _promise_needs_memory(self) -> bool:
        """Without a shield, the baseline that it plays may still count the prices."""
        plays_a_corridor = self.shield is not None or isinstance(self._baseline, LowerEdge)
        return plays_a_corridor and needs_memory(self.config.promise, self.variant)

    def _act(self, call: Call) -> Floats:
        actions = self._unshielded_actions(call)
        if self.shield is not None:
            actions, _, self.intervened = self.corridor.correct(call.states, actions)
        return self.problem.fractions(actions, len(actions))

    def _unshielded_actions(self, call: Call) -> np.ndarray:
        rows = call.observations
        if isinstance(self._baseline, LowerEdge):
            return self.problem.actions(self._baseline.least(call.states))
        if self._baseline is not None:
            return self._baseline.predict(rows)[0]
        if self.tranches is not None:
            call.kept = self.tranches.remember(call.kept, rows, call.starts)
            inputs, prior = self.tranches.inputs(rows, call.kept, call.states)
            return self.problem.actions(self.tranches.fractions(call.states, self.network.outputs(inputs) + prior))
        # The history inputs need `state`. Without it they stay those of an opening.
        history = call.kept.T if call.has_state and call.kept is not None else None
        features, history = self._features(rows, history, call.starts)
        call.kept = None if history is None else history.T
        return self._decode(rows, self.network(features), call.states)


def _baseline(config: RunConfig, spec: str) -> Agent:
    """Only a run's own baselines, so that no stored text can name code to run. The run's own shield clips them."""
    if check_choice("baseline", spec, config.baselines) == "plan":
        return Planner(config.variant)
    if config.variant.limited or config.finite_horizon:
        return LowerEdge(config.variant, config.finite_horizon)
    return ParetoOta(config.variant, guiding_lam(config.promise))


def load(folder: str | PathLike[str]) -> TrainedAgent:
    """The agent of a run that `train` saved. Nothing in the folder is executed.

    Args:
        folder: The run's folder.

    Returns:
        The agent, with the shield that it was trained in.

    Raises:
        InputError: If the folder holds no run, a damaged one, or one of a later format.
    """
    folder = Path(folder)
    config = RunConfig.load(folder)
    with reading(folder / POLICY):
        network = Network.from_arrays(read_arrays(folder / POLICY))
    with reading(folder):
        agent = TrainedAgent(config, network)
        outputs = 1 if agent.problem.fractional else 2
        if agent.tranches is not None:
            outputs = agent.tranches.outputs
        if network.biases[-1].size != outputs:
            raise ValueError("the weights are for another problem")
        trial: Any = TrainedAgent(config, network).playing_in(ConversionEnv.on(agent.variant, (1.0, 2.0)))
        trial.trusts_caller = True
        trial.predict(np.full(agent.variant.size, 0.5))  # the weights must fit the features
    agent.folder = folder
    return agent


def seed_folders(folder: Path) -> list[Path]:
    """The runs that `ota train --seeds` left in this folder."""
    return sorted((path.parent for path in folder.glob(f"seed-*/{CONFIG}")), key=lambda run: (len(run.name), run.name))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        EOFError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error}); restore it or train again") from error


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(path) as archive:  # which checks each array against its CRC
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
        }


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    write_atomically(path, buffer.getvalue())
