"""How many are there that we never saw? Closed-population size, with JAX likelihoods."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from crjax._version import __version__

if TYPE_CHECKING:
    from crjax import datasets, diagnostics, models
    from crjax.data import BatchMarks, DataError, Frequencies, Histories, Removals, Successes
    from crjax.effort.planning import plan
    from crjax.effort.rarefaction import rarefy
    from crjax.estimators.catch_curve import catch_curve
    from crjax.inference.closed_form.result import estimate
    from crjax.inference.compare.averaging import average
    from crjax.inference.compare.nested import likelihood_ratio_test
    from crjax.inference.entry import compare, fit
    from crjax.inference.problem.objective import objective
    from crjax.numerics.running.cache import enable_cache
    from crjax.numerics.running.devices import use_device
    from crjax.posterior.numpyro_model import numpyro_model
    from crjax.posterior.result import load_posterior
    from crjax.posterior.sampling import sample
    from crjax.reading.entry import read
    from crjax.report.analysis import analyze
    from crjax.report.diagnosis.result import diagnose
    from crjax.selection.odds_ratios import sensitivity
    from crjax.selection.searching import search
    from crjax.studies.entry import load_study, study

__all__ = [
    "BatchMarks",
    "DataError",
    "Frequencies",
    "Histories",
    "Removals",
    "Successes",
    "__version__",
    "analyze",
    "average",
    "catch_curve",
    "compare",
    "datasets",
    "diagnose",
    "diagnostics",
    "enable_cache",
    "estimate",
    "fit",
    "likelihood_ratio_test",
    "load_posterior",
    "load_study",
    "models",
    "numpyro_model",
    "objective",
    "plan",
    "rarefy",
    "read",
    "sample",
    "search",
    "sensitivity",
    "study",
    "use_device",
]

# Names load on first use, so that `import crjax` and `crjax --help` do not wait for JAX.
_SUBPACKAGES = ("datasets", "diagnostics", "models")
_HOMES = {
    "BatchMarks": "data",
    "DataError": "data",
    "Frequencies": "data",
    "Histories": "data",
    "Removals": "data",
    "Successes": "data",
    "analyze": "report.analysis",
    "average": "inference.compare.averaging",
    "catch_curve": "estimators.catch_curve",
    "compare": "inference.entry",
    "diagnose": "report.diagnosis.result",
    "enable_cache": "numerics.running.cache",
    "estimate": "inference.closed_form.result",
    "fit": "inference.entry",
    "likelihood_ratio_test": "inference.compare.nested",
    "load_posterior": "posterior.result",
    "load_study": "studies.entry",
    "numpyro_model": "posterior.numpyro_model",
    "objective": "inference.problem.objective",
    "plan": "effort.planning",
    "rarefy": "effort.rarefaction",
    "read": "reading.entry",
    "sample": "posterior.sampling",
    "search": "selection.searching",
    "sensitivity": "selection.odds_ratios",
    "study": "studies.entry",
    "use_device": "numerics.running.devices",
}


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"crjax.{name}")
    if name in _HOMES:
        return getattr(import_module(f"crjax.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'crjax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
