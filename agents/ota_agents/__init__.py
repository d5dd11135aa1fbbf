"""Agents: the paper's threshold algorithms, simple baselines, and trained agents."""

import lazy_loader

from ota_env.basics.edits import note_sources  # importing ota_env also registers the environments

note_sources(__file__)

# The public names are in `__init__.pyi`. Each is imported at its first use, since Numba and pandas load slowly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
