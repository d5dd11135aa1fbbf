"""Advice for someone who is converting now."""
