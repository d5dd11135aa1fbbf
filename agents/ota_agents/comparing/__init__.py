"""Playing agents on the same episodes, and telling whether they differ."""
