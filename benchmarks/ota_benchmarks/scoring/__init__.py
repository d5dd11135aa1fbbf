"""The suite: scoring agents on its tasks, training for all of them, and the leaderboard."""
