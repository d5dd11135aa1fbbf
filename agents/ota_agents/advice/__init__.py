"""Advice for a real sale or purchase: the `Advisor`, and what `ota advise` reads and writes."""
