"""Logit models of capture histories: responses to capture, and units that differ."""
