"""Playing agents on the same episodes, and the intervals of their mean ratios."""
