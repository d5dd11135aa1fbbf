"""Training with Stable-Baselines3, which only `algorithms`, `checkpoint` and `loop` import."""
