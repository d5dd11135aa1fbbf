"""Agents made of what researchers have already: a model with its wrappers, or a function of prices."""
