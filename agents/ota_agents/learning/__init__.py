"""What a network sees and means, and trained agents."""
