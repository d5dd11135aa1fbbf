"""Grids of training runs and baselines that end in one table."""
