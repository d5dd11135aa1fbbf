"""Training a run: the learners, the loop that validates and saves them, and the final test."""
