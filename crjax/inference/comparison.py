"""Several models side by side."""

from collections.abc import Sequence
from dataclasses import replace
from math import nan
from typing import TYPE_CHECKING, Any

from crjax.common.options import check_choice, check_level
from crjax.data import Data, check_is_data
from crjax.inference.best_fit import METHODS
from crjax.inference.fit_result import Fit
from crjax.inference.fitting import fit
from crjax.inference.profile import KINDS, Profile
from crjax.models.base import Model
from crjax.models.covariates import CovariateModel
from crjax.models.registry import MODELS, resolve
from crjax.numerics.threads import in_threads

if TYPE_CHECKING:
    import pandas as pd

    from crjax.inference.closed_form import ClosedForm

Models = Sequence[str | Model] | None


def compare(
    data: Data,
    models: Models = None,
    *,
    method: str = "conditional",
    level: float = 0.95,
    kind: str = "G2",
    by: str | Sequence[str] | None = None,
) -> "pd.DataFrame":
    """A row per model: N with its profile interval, the fit, the status and the warnings.

    By default, every model for this kind of data is fitted. Rows keep the order of the models:
    the best fit to the seen units need not be the best guide to the unseen (Coull 1997, 3.7).

    With `by`, each group in those columns is fitted apart, and has its own rows.
    """
    import pandas as pd

    from crjax.inference.by_group import group_rows

    if by is not None:
        return pd.DataFrame(group_rows(data, models, by, method, level, kind))
    return pd.DataFrame([summary_row(*pair) for pair in fit_all(data, models, method, level, kind)])


def default_models(data: Data) -> list[str]:
    check_is_data(data)
    return [name for name, model in MODELS.items() if model.suits(data)]


def checked_models(data: Data, models: Models, method: str, level: float, kind: str) -> list[Model]:
    check_choice("method", method, METHODS)
    check_choice("kind", kind, KINDS)
    check_level(level)
    models = default_models(data) if models is None else models
    chosen = [resolve(model) for model in ([models] if isinstance(models, str | Model) else models)]
    if not chosen:
        raise ValueError("The list of models is empty.")
    forms = [model.for_data(data) for model in chosen]
    tables = [getattr(table := form.prepare(data), "source", table) for form in forms]
    kinds = {(type(t), t.possible_cells): form.name for form, t in zip(forms, tables, strict=True)}
    if len(kinds) > 1:
        raise ValueError(
            f"The {' and '.join(kinds.values())} models are fitted to different summaries of "
            "the data, so their G2 and AIC are not on one scale. Compare each kind separately."
        )
    return chosen


def fit_all(
    data: Data, models: Models, method: str, level: float, kind: str
) -> list[tuple[Fit, Profile]]:
    chosen = checked_models(data, models, method, level, kind)

    def run(model: Model) -> tuple[Fit, Profile]:
        fitted = fit(data, model, method=method)
        if _is_partial(model) and not all(map(_is_partial, chosen)):
            note = (
                "This likelihood is for the units seen once or twice only, so AIC and BIC are left "
                "out: they are not on the other models' scale."
            )
            fitted = replace(fitted, aic=nan, bic=nan, warnings=(*fitted.warnings, note))
        return fitted, fitted.profile(level=level, kind=kind)

    return list(in_threads(run, chosen))


def _is_partial(model: Model) -> bool:
    return isinstance(model, CovariateModel) and model.partial_likelihood


def summary_row(fitted: Fit, interval: Profile) -> dict[str, Any]:
    # A profile without a curve only repeats what the fit has said.
    extra = interval.warnings if len(interval.values) else ()
    return fit_row(fitted, interval.lower, interval.upper, extra)


def fit_row(fitted: Fit, lower: float, upper: float, extra: Sequence[str] = ()) -> dict[str, Any]:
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
    }


def estimator_row(result: "ClosedForm") -> dict[str, Any]:
    names = ("estimator", "n", "N", "se", "lower", "upper", "status", "warnings")
    return {name: getattr(result, name) for name in names}
