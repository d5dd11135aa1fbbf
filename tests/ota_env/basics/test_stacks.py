import sys
from types import ModuleType

from ota_agents.agent import takes_batches
from ota_env.basics.stacks import is_vec_env


def test_a_module_that_another_thread_is_still_importing_does_no_harm(monkeypatch):
    for name in ("stable_baselines3.common.vec_env", "stable_baselines3.common.base_class"):
        monkeypatch.setitem(sys.modules, name, ModuleType(name))
    assert (is_vec_env(object()), takes_batches(object())) == (False, False)
