"""One file for each register, joined on an exact id."""
