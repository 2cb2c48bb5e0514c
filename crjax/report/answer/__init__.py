"""From the findings to one answer: the rules, the plausible range, and their words."""
