"""Closed-form estimators of N. Their formulas are in docs/methods/estimators.md."""
