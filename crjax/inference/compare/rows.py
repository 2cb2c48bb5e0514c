"""Several models side by side."""

from collections.abc import Sequence
from dataclasses import replace
from math import nan

from crjax.common.formatting import Record
from crjax.common.options import check_choice, check_level
from crjax.data import Data, check_is_data, gaps_in
from crjax.data.covariates.units import table_of
from crjax.inference.fit.fitting import fit_one
from crjax.inference.fit.result import Fit
from crjax.inference.maxima.estimate import METHODS
from crjax.inference.profile.result import KINDS, Profile
from crjax.models.contract import Model
from crjax.models.predictors import Regression
from crjax.models.registry import MODELS, resolve
from crjax.models.row_by_row import RowByRow, form_for
from crjax.numerics.running.threads import in_threads

Models = Sequence[str | Model] | None


def default_models(data: Data) -> list[str]:
    check_is_data(data)
    suitable = {name: model for name, model in MODELS.items() if model.suits(data)}
    return [name for name, model in suitable.items() if not gaps_in(data) or model().by_occasion()]


def resolved(data: Data, models: Models) -> list[Model]:
    models = default_models(data) if models is None else models
    return [resolve(model) for model in ([models] if isinstance(models, str | Model) else models)]


def checked_models(data: Data, models: Models, method: str, level: float, kind: str) -> list[Model]:
    check_choice("method", method, METHODS)
    check_choice("kind", kind, KINDS)
    check_level(level)
    if not (chosen := resolved(data, models)):
        raise ValueError("The list of models is empty.")
    forms = [form_for(model, data) for model in chosen]
    tables = [table_of(form.prepare(data)) for form in forms]
    kinds = {(type(t), t.possible_cells): form.name for form, t in zip(forms, tables, strict=True)}
    if len(kinds) > 1:
        raise ValueError(
            f"The {' and '.join(kinds.values())} models are fitted to different summaries of "
            "the data, so their G2 and AIC are not on one scale. Compare each kind separately."
        )
    with_formulas = [form for form in forms if isinstance(form, Regression) and form.covariates]
    if method == "conditional" or not with_formulas or len(forms) == 1:
        return chosen
    # A full likelihood has a term for each group's N, so all must have the same groups.
    return [
        (form if isinstance(form, Regression) else RowByRow(form)).beside(with_formulas)
        for form in forms
    ]


def fit_all(
    data: Data, models: Models, method: str, level: float, kind: str
) -> list[tuple[Fit, Profile]]:
    chosen = checked_models(data, models, method, level, kind)

    def run(model: Model) -> tuple[Fit, Profile]:
        fitted = fit_one(data, model, method)
        if model.partial_likelihood and not all(one.partial_likelihood for one in chosen):
            note = (
                "This likelihood is for the units seen once or twice only, so AIC and BIC are left "
                "out: they are not on the other models' scale."
            )
            fitted = replace(fitted, aic=nan, aicc=nan, bic=nan)._noting(note)
        return fitted, fitted.profile(level=level, kind=kind)

    return list(in_threads(run, chosen))


def model_row(data: Data, model: str | Model, level: float) -> Record:
    fitted = fit_one(data, model)
    return summary_row(fitted, fitted.profile(level=level))


def summary_row(fitted: Fit, interval: Profile) -> Record:
    # A profile without a curve only repeats what the fit has said.
    extra = interval.warnings if len(interval.values) else ()
    return fit_row(fitted, interval.lower, interval.upper, extra)


def fit_row(fitted: Fit, lower: float, upper: float, extra: Sequence[str] = ()) -> Record:
    return {
        "model": fitted.model,
        "n": fitted.n,
        "N": fitted.N,
        "se": fitted.se,
        "lower_bound": fitted.lower_bound,
        "lower": lower,
        "upper": upper,
        "deviance": fitted.deviance,
        "df": fitted.df,
        "aic": fitted.aic,
        "bic": fitted.bic,
        "status": fitted.status,
        "warnings": (*fitted.warnings, *extra),
        "parameters": fitted._parameters,
        "aicc": fitted.aicc,
    }
