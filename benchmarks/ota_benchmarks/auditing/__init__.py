"""Searching for an agent's worst cases."""
