"""The ids that `gym.make` and `gym.make_vec` take."""

from typing import Any

from gymnasium import register

from ota_env.rules.problem import Problem
from ota_env.tasks import ALL_TASKS

# The environments check their own order of calls and actions, so Gymnasium's wrappers would only cost time.
_UNWRAPPED: dict[str, Any] = {"order_enforce": False, "disable_env_checker": True}


def register_environments() -> None:
    for problem in Problem:
        name = problem.env_id.removesuffix("-v0")
        single = f"ota_env.env:{name}Env"
        vector = f"ota_env.vector:{name}VectorEnv"
        register(problem.env_id, entry_point=single, vector_entry_point=vector, **_UNWRAPPED)
    for task in ALL_TASKS:
        single = "ota_env.task_envs:make_task"
        vector = "ota_env.task_envs:make_vector_task"
        register(task, entry_point=single, vector_entry_point=vector, kwargs={"suite_task": task}, **_UNWRAPPED)
