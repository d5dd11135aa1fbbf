"""Selling or buying one unit under an untrusted prediction: environments, markets and the Pareto frontier."""

import lazy_loader

from ota_env.basics.edits import note_sources
from ota_env.registration import register_environments

__version__ = "1.0.0"

note_sources(__file__)

# The public names are in `__init__.pyi`. Each is imported at its first use, since Numba and pandas load slowly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

register_environments()
