"""Trained policies: their inputs, the meaning of their actions, their networks, and the runs that store them."""
