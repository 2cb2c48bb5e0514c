"""The jobs that targets.py times, one a module, each with its R script beside it.

A module's `against_peers(rounds)` yields its rows of the table of speed, and its `alone(rounds)`
those of the table of scale.
"""
