"""The entry points of the suite's tasks. Stored specs name them, so they stay here."""

from typing import Any

from ota_env.envs import single, vector
from ota_env.tasks import Task, task_named
from ota_env.wrappers import Shield


def make_task(suite_task: str, shield: bool = True, **given: Any) -> Any:
    return _made(task_named(suite_task), single, "Env", shield, given)


def make_vector_task(suite_task: str, num_envs: int = 1, shield: bool = True, **given: Any) -> Any:
    return _made(task_named(suite_task), vector, "VectorEnv", shield, given, num_envs)


def _made(task: Task, module: Any, suffix: str, shield: bool, given: dict[str, Any], *count: int) -> Any:
    kind = getattr(module, task.problem.env_id.removesuffix("-v0") + suffix)
    env = kind(*count, **task.arguments(given))
    return shielded_for(task, env) if shield else env


def shielded_for(task: Task, env: Any) -> Any:
    shielded = Shield(env, task.promise)
    shielded.observation_space.ota_task = task.id  # type: ignore[attr-defined]  # saved with a model
    return shielded


make_task.metadata = single.ConversionEnv.metadata  # type: ignore[attr-defined]  # Gymnasium reads the render modes
