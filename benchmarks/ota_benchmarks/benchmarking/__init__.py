"""Agents on a market's episodes: a row for each episode, then a row for each agent."""

DEFAULT_EPISODES = 2000
