"""Simple rules that a learned agent has to beat."""
