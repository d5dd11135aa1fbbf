"""The problems, an instance, the observation's layout, rewards and the step."""
