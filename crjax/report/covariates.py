"""Which covariates `analyze` uses, and the models that it adds for them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from crjax.common.formatting import listed
from crjax.data import Data, Frequencies, Histories, Removals
from crjax.data.covariates.variables import Variables
from crjax.models import (
    BetaBinomial,
    Binomial,
    Capture,
    NegativeBinomial,
    Poisson,
    Regression,
    Removal,
)
from crjax.models.contract import Model
from crjax.models.loglinear.notation import quoted
from crjax.models.row_by_row import form_for
from crjax.reading import vocabulary
from crjax.report.diagnosis.fisheries import has_many_samples

if TYPE_CHECKING:
    import pandas as pd

_MOST_COEFFICIENTS = 12
_UNITS_FOR_EACH = 10
# So few whole numbers are more likely codes, or years, than a measurement.
_MOST_CODES = 6


@dataclass(frozen=True)
class Covariates:
    """Those that the user named. Any other column might be an id, or follow from being caught."""

    of_units: tuple[str, ...] = ()
    """As terms of a formula. For removals, they are of the samples."""
    of_occasions: tuple[str, ...] = ()
    measured: tuple[str, ...] = ()
    """Those of the units that take many values."""
    left_out: tuple[str, ...] = ()
    """A sentence for each that could not be used."""

    def __bool__(self) -> bool:
        return bool(self.of_units or self.of_occasions)


def usable_covariates(data: Data) -> Covariates:
    """In the order that they were named, while the units seen can bear more coefficients. One
    that is the same throughout, as within a group, can explain nothing and is passed over."""
    records = data._records
    if records is None or data.complete or not isinstance(data, Histories | Frequencies | Removals):
        return Covariates()
    named = list(data._origin.covariates)
    if isinstance(data, Histories):
        named += records.schedule.covariates
    room = min(_MOST_COEFFICIENTS, data.n // _UNITS_FOR_EACH)
    own, by_occasion, measured, faults, too_many = [], [], [], [], []
    for name in dict.fromkeys(named):
        is_own = name in records.table.names
        try:
            values = _values(data, name, is_own)
            term, coefficients = _term(name, values, is_own)
            # A label for each sample says no more than the model in which the samples differ.
            is_label = isinstance(data, Removals) and coefficients == len(data.catches) - 1
            if values is None or not coefficients or (is_own and is_label):
                continue
            if coefficients > room:
                too_many.append(name)
                continue
            _try_out(data, term, is_own)
        except ValueError as error:
            faults.append(f"{name!r} is in no model. {error}")
            continue
        room -= coefficients
        if not is_own:
            by_occasion.append(term)
            continue
        own.append(term)
        if values.nunique() > max(coefficients + 1, _MOST_CODES):
            measured.append(term)
    if too_many:
        faults.append(
            f"No model uses {listed(too_many)}: that would take too many coefficients. To take "
            "each group alone, use by= (--by)."
        )
    return Covariates(tuple(own), tuple(by_occasion), tuple(measured), tuple(faults))


def _try_out(data: Data, term: str, is_own: bool) -> None:
    """Raises whatever a formula would have against it."""
    alone = Covariates(of_units=(term,)) if is_own else Covariates(of_occasions=(term,))
    form_for(covariate_models(data, alone, is_ordered=False)[0], data).prepare(data)


def unused_covariates(data: Data) -> list[str]:
    """The ignored columns whose names suggest that they bear on capture."""
    own = data._records.table.names if data._records and not data._is_of_species else []
    kinds = vocabulary.TRAIT, vocabulary.KIND, vocabulary.MEASUREMENT
    fates = vocabulary.named(own, vocabulary.DIED, vocabulary.RELEASED)
    ignored = [name for name in data.ignored_columns if name in own and name not in fates]
    return vocabulary.named(ignored, *kinds)


def _values(data: Data, name: str, is_own: bool) -> "pd.Series | None":
    """None if one unit can have several, as a species has several sites."""
    records = data._records
    assert records is not None
    if is_own:
        rows = records if isinstance(data, Removals) else records.occupied()
        return rows.complete_columns([name])[name]
    if isinstance(data, Histories):
        variables = Variables(records, data.names, ())
        return variables[name].values if variables.varies(name) else None
    if records.fishing is None or name not in records.fishing.covariates:
        return None
    table = next(one.table for one in records.fishing.sheets if name in one.table.names)
    return table.frame[name].dropna()


def _term(name: str, values: "pd.Series | None", is_own: bool) -> tuple[str, int]:
    """As a formula has it, and its number of coefficients."""
    distinct = 1 if values is None else values.nunique()
    if values is None or values.dtype.kind not in "iuf":
        return quoted(name), distinct - 1
    if is_own and values.dtype.kind != "f" and 2 < distinct <= _MOST_CODES:
        return f"C({quoted(name)})", distinct - 1
    return quoted(name), min(distinct - 1, 1)


def covariate_models(data: Data, covariates: Covariates, is_ordered: bool) -> list[Model]:
    """A covariate that matters puts every model without it out of the running. So each doubt that
    those stood for, such as unmeasured differences among units, is raised again with it."""
    own = covariates.of_units
    if not covariates:
        return []
    if isinstance(data, Removals):
        formula = " + ".join([*own, *covariates.of_occasions])
        return [Removal(formula), *[Removal(formula, random_effect=True)] * has_many_samples(data)]
    if isinstance(data, Frequencies):
        families = (Binomial, BetaBinomial) if data.occasions else (Poisson, NegativeBinomial)
        return [Regression(family(), " + ".join(own)) for family in families]
    formulas = [" + ".join(["occasion", *own])] if own else []
    if covariates.of_occasions:
        formulas.append(" + ".join([*covariates.of_occasions, *own]))
    return [
        model
        for formula in formulas
        for model in (
            Capture(formula),
            *[Capture(f"{formula} + behaviour")] * is_ordered,
            Capture(formula, random_effect=True),
        )
    ]
