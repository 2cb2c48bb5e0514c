"""Blocks of a report, and how they are laid out: for a terminal, as a page, and as CSV."""
