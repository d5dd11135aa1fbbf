"""The environments, single and vector, and the simulator that they share."""
