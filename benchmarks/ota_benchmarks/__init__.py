"""Evaluation, audits and tables."""

import lazy_loader

import ota_env  # noqa: F401  (registers the environments)

# The public names are in `__init__.pyi`. Each is imported at its first use, since Numba and pandas load slowly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
