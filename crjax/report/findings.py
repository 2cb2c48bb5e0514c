"""What `analyze` computes: which models and estimators, and their results."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from crjax.common.formatting import Record
from crjax.data import BatchMarks, Data, Frequencies, Histories, Removals, as_frequencies, gaps_in
from crjax.estimators.registry import applicable, usual_for
from crjax.inference.closed_form.doubts import no_doubletons
from crjax.inference.closed_form.result import estimate, estimator_row
from crjax.inference.compare.rows import (
    Models,
    default_models,
    fit_all,
    model_row,
    summary_row,
)
from crjax.inference.fit.residuals import Residuals
from crjax.inference.fit.result import Fit
from crjax.inference.maxima.explain import misfit
from crjax.inference.profile.result import Profile
from crjax.models import Hierarchical
from crjax.models.contract import Model, Trait
from crjax.models.registry import build, resolve
from crjax.report.covariates import (
    Covariates,
    covariate_models,
    usable_covariates,
)
from crjax.report.diagnosis.fisheries import unequal_model
from crjax.report.diagnosis.result import Diagnosis, diagnose_with
from crjax.report.naming import seems_in_time_order
from crjax.report.samples import sample_rows
from crjax.selection.result import SUPPORT, Search
from crjax.selection.searching import MOST_LISTS, search

NOT_RULED_OUT = 10.0
"""The greatest gap in AIC at which a model still counts."""
USUAL_LEVEL = 0.95
# One of each kind of assumption: every model costs a compilation, and `compare` has them all.
_MODELS = (
    "M0", "independence", "ho2", "serial", "ho2-serial", "Mb", "Mtb", "logistic-normal",
    "latent-class", "mixed-serial", "binomial", "poisson", "geometric", "negative-binomial",
    "removal",
)  # fmt: skip
_MODELS_FOR_FREQUENCIES = ("Mh-darroch", "beta-binomial", "binomial-mixture", "poisson-mixture")
_FOR_OCCASIONS = ("chapman", "sample-coverage", "sample-coverage-N1", "chao2", "ice", "jackknife")
_FOR_COUNTS = (
    "turing", "zelterman", "robust-turing", "generalised-turing", "chao", "ace", "jackknife"
)  # fmt: skip


@dataclass(frozen=True)
class Settings:
    models: Models
    level: float
    ordered: bool | None
    seed: int
    replicates: int | None = None
    """For each truth in a check of coverage, if one was asked for."""
    title: str | None = None
    units: str = "units"
    """What is counted, in the plural."""

    @property
    def own_units(self) -> str | None:
        """None if they have no name but "units"."""
        return None if self.units == Settings.units else self.units


@dataclass(frozen=True, eq=False)
class Findings:
    data: Data
    settings: Settings
    fits: list[tuple[Fit, Profile]]
    bounds: list[Record]
    diagnosis: Diagnosis
    searches: tuple[Search, ...]
    """For lists: without a term for differences among units, and with one."""
    ordered: bool | None
    """Whether histories were taken to be in time order, where that chose the models."""
    covariates: Covariates
    estimators: list[Record] = field(default_factory=list)
    samples: list[Record] = field(default_factory=list)

    @cached_property
    def cautions(self) -> tuple[str, ...]:
        left_out = self.covariates.left_out if self.settings.models is None else self._unread()
        return (*self.data.cautions(), *no_doubletons(self.data), *left_out)

    def _unread(self) -> list[str]:
        if self.covariates_in(self.forms):
            return []
        unread = (
            "None of these models uses the covariates. To have them used, name no model, or give "
            "crjax fit a --formula."
        )
        return [unread] if usable_covariates(self.data) else []

    @cached_property
    def models(self) -> list[Record]:
        return [summary_row(*pair) for pair in self.fits]

    @cached_property
    def forms(self) -> dict[str, Model]:
        """The model behind each row of `models`."""
        return {fit.model: fit._estimate.problem.model for fit, _ in self.fits}

    def has(self, name: str | None, trait: Trait) -> bool:
        model = self.forms.get(name or "")
        return model is not None and isinstance(model.traits, Trait) and trait in model.traits

    def covariates_in(self, labels: Iterable[str]) -> list[str]:
        """The columns that any of these models reads."""
        each = (getattr(self.forms.get(label), "covariates", ()) for label in labels)
        return list(dict.fromkeys(name for names in each for name in names))

    @cached_property
    def rivals(self) -> list[Record]:
        """The well-ranked models of the searches that are not among `models`."""
        close = {
            row["model"]: row
            for found in self.searches
            for criterion, gap in SUPPORT.items()
            for row in found._rows_within(criterion, gap)
        }
        own = {row["model"] for row in self.models}
        return [
            {
                **row,
                "lower_bound": np.nan,
                "warnings": misfit(self.data, row["deviance"], row["df"]),
            }
            for name, row in close.items()
            if name not in own and _is_new(name, self.searches[0]._data)
        ]

    @cached_property
    def residuals(self) -> list[Residuals]:
        """Of the model with equal catchability, and of the one that fits best."""
        fits = sorted((fit for fit, _ in self.fits if np.isfinite(fit.aic)), key=lambda f: f.aic)
        simple = [fit for fit in fits if self.has(fit.model, Trait.BASELINE)]
        found = (_residuals(fit) for fit in dict.fromkeys([*simple[:1], *fits[:1]]))
        return [residuals for residuals in found if residuals is not None]


def find(data: Data, settings: Settings) -> Findings:
    """All that the answer depends on."""
    level, is_default = settings.level, settings.models is None
    ordered = is_ordered(data, settings)
    covariates = usable_covariates(data) if is_default else Covariates()
    searches = _searches(data, covariates, level) if ordered is False else ()
    models = _models(data, covariates, ordered, searches) if is_default else settings.models
    fits = fit_all(data, models, "conditional", level, "G2") if models or not is_default else []
    is_uneven = isinstance(data, BatchMarks) or getattr(data, "_unevenness", None)
    has_bound = fits and _takes_more(data, settings) and not is_uneven
    bounds = [model_row(data, "npmle", level)] if has_bound else []
    # The diagnosis leaves out the unseen of a complete table, and a user's model may have any name.
    fitted = {
        pair[0].model: summary_row(*pair) for pair in fits if is_default and not data.complete
    }
    diagnosis = diagnose_with(data, level, settings.seed, fitted)
    return Findings(data, settings, fits, bounds, diagnosis, searches, ordered, covariates)


def with_comparisons(findings: Findings) -> Findings:
    """The closed forms and each sample's N, which a report shows beside the answer."""
    data, level = findings.data, findings.settings.level
    if not (findings.fits and _takes_more(data, findings.settings)):
        return findings
    return replace(
        findings,
        estimators=[estimator_row(estimate(data, name, level=level)) for name in _estimators(data)],
        samples=sample_rows(data, findings.fits[-1][0], level),
    )


def is_ordered(data: Data, settings: Settings) -> bool | None:
    """None where the order of the columns chooses no model."""
    if not isinstance(data, Histories) or settings.models is not None:
        return None
    return seems_in_time_order(data) if settings.ordered is None else settings.ordered


def _takes_more(data: Data, settings: Settings) -> bool:
    """Whether anything is added to the models' fits."""
    return settings.models is None and not (data.complete or gaps_in(data))


def main_models(data: Data) -> list[str | Model]:
    wanted = _MODELS + _MODELS_FOR_FREQUENCIES * isinstance(data, Frequencies)
    suitable = default_models(data)
    names: list[str | Model] = [name for name in wanted if name in suitable]
    if not isinstance(data, Removals):
        return names
    if data.ages is not None:
        return []
    return [*names, unequal_model(data)] if len(data.catches) > 1 else names


def _models(
    data: Data, covariates: Covariates, ordered: bool | None, searches: tuple[Search, ...]
) -> list[str | Model]:
    """For removals, the last is the one in which the samples differ."""
    names = main_models(data)
    if ordered is False:
        names = [name for name in names if Trait.TIME_ORDER not in resolve(name).traits]
    if searches:
        best = searches[0].model
        measured = [one._best_with(covariates.of_units) for one in searches if covariates.measured]
        return [*names, *[best] * _is_new(best, searches[0]._data), *measured]
    added = covariate_models(data, covariates, bool(ordered)) if names else []
    return [*names[:1], *added, *names[1:]] if isinstance(data, Removals) else [*names, *added]


def _searches(data: Data, covariates: Covariates, level: float) -> tuple[Search, ...]:
    """Sources refer people to one another. Plots do not, so they get no search."""
    if not isinstance(data, Histories) or data._is_of_species or covariates.of_occasions:
        return ()
    if data.complete or gaps_in(data).lost or not 2 < data.occasions <= MOST_LISTS:
        return ()
    # A measurement would give each of the search's many models a stratum for every unit.
    labels = [term for term in covariates.of_units if term not in covariates.measured]
    # Interactions can mimic differences among units, and then agree on too low an N.
    return tuple(
        search(data, heterogeneity=term, level=level, covariates=labels)
        for term in (None, "darroch")
    )


def _is_new(name: str, data: Histories) -> bool:
    """With neither interactions nor covariates, a model of the search is independence or ho2,
    which takes no gaps."""
    model = build(name)
    assert isinstance(model, Hierarchical)
    bound = model.bound_to(data)
    has_terms = bound.has_interactions or bound.written.slopes
    return bool(has_terms or (model.heterogeneity and gaps_in(data)))


def _estimators(data: Data) -> list[str]:
    if isinstance(data, Removals | BatchMarks):
        return usual_for(data)
    wanted = _FOR_OCCASIONS if as_frequencies(data, "analyze").occasions else _FOR_COUNTS
    possible = applicable(data)
    return [name for name in wanted if name in possible]


def _residuals(fit: Fit) -> Residuals | None:
    try:
        return fit.residuals()
    except ValueError:
        return None
