"""Agents that convert by a threshold: the paper's, and a user's own."""
