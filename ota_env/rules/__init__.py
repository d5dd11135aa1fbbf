"""The problems, an episode's prices and state, the observation, rewards and the step."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["actions"])  # so that `problem` loads without Numba
