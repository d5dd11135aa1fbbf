# Shielded PPO for RL Zoo:
#   python -m rl_zoo3.train --algo ppo --env OneWayTrading-v0 --gym-packages ota_env --conf-file agents/rl_zoo.yml
OneWayTrading-v0: &shared
  policy: MlpPolicy
  n_timesteps: !!float 1e6
  n_envs: 16
  n_steps: 512
  batch_size: 1024
  n_epochs: 4
  gamma: 1.0
  gae_lambda: 0.9
  learning_rate: lin_1.5e-3
  normalize: "{'norm_obs': False, 'norm_reward': True}"
  policy_kwargs: "dict(log_std_init=-1.2)"
  env_wrapper:
    - ota_env.wrappers.Shield: {lam: 0.8}
    - ota_agents.wrappers.Encoding: {encoding: shift, lam: 0.8}
    - ota_agents.wrappers.Features: {lam: 0.8}

OneMaxSearch-v0:
  <<: *shared
  policy_kwargs: "dict()"
  env_wrapper:
    - ota_env.wrappers.Shield: {lam: 0.8}
    - ota_agents.wrappers.Features: {lam: 0.8}

# A task comes with its shield. Any other takes the same lines under its own id.
ota/StaleCycle-v0:
  <<: *shared
  env_wrapper:
    - ota_agents.wrappers.Encoding: {encoding: plan}
    - ota_agents.wrappers.Features
