"""Promises and their profiles, the safe corridor, and clipping to it."""
