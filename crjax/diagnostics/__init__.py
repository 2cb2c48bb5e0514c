"""Tests and curves: is equal catchability believable? See docs/methods/diagnostics.md."""

from crjax.diagnostics.class_curves import log_ratio_curve, residual_curve
from crjax.diagnostics.closure import closure_test
from crjax.diagnostics.dispersion import dispersion_test
from crjax.diagnostics.gradient import gradient_curve
from crjax.diagnostics.ratios import ratio_plot
from crjax.diagnostics.removal_fit import removal_test
from crjax.diagnostics.removal_samples import removal_homogeneity

__all__ = [
    "closure_test",
    "dispersion_test",
    "gradient_curve",
    "log_ratio_curve",
    "ratio_plot",
    "removal_homogeneity",
    "removal_test",
    "residual_curve",
]
