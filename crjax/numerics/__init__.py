"""Quadrature, Newton steps and batching. Nothing here knows of capture-recapture."""
