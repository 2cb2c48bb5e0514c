"""Fits side by side: by model, by group, and in a test."""
