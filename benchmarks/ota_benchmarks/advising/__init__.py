"""Around `Advisor`: past conversions as people write them, and the advice in words and files."""
