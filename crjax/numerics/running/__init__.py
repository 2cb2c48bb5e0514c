"""Compiling kernels, keeping them, and sharing work among cores and devices."""
