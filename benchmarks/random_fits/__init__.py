"""The parts of random_tables.py: data to draw, models to fit, and checks on each fit."""
