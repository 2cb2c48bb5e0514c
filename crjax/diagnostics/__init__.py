"""Tests and diagnostic curves: is equal catchability believable? See docs/diagnostics.md."""
