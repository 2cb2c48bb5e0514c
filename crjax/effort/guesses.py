"""A user's guesses, in place of a pilot's fit."""

import numpy as np

from crjax.common.formatting import listed
from crjax.data import Histories, Removals
from crjax.effort.pilot import INTERCEPT, USUAL_OCCASIONS, Pilot, not_extended, require_occasions
from crjax.models.contract import Arrays, Model, Params, as_arrays
from crjax.models.registry import label
from crjax.numerics.arrays import Numbers
from crjax.numerics.special import logit
from crjax.studies.truths import spread_like

_LOGITS = ("beta", "Intercept")


def guessed(model: Model, params: Params) -> Pilot:
    """One number stands for all the occasions, and `p` for the logit that a model may have."""
    _check_model(model, params)
    try:
        given = as_arrays(params)
    except (TypeError, ValueError):
        raise ValueError(f"params must map names to numbers, not {params!r}.") from None
    form, like = model.setting(given, _occasions_in(model, given))
    require_occasions(form, like)
    expected = form.reported(as_arrays(form.initial(like)), like)
    spread = spread_like(_with_logit(given, expected), expected)
    if spread.keys() != expected.keys():
        names = dict.fromkeys("p" if name in _logits(expected) else name for name in expected)
        raise ValueError(
            f"For {model.name}, guess {listed(list(names))}; not {listed(list(given))}. "
            "docs/methods/effort.md says what each means."
        )
    if any(np.shape(spread[name]) != np.shape(value) for name, value in expected.items()):
        lists = "".join(f", or a list for {name}" for name, x in expected.items() if np.size(x) > 1)
        raise ValueError(f"For {model.name}, give one number for each guess{lists}.")
    for one in map(form.declared, spread):
        if one.range.high == 1 and one.edge is None:
            _check_chance(one.name, spread[one.name])
    checked = form.reported(form.check_params(spread, like), like)
    return Pilot(label(model), form, checked, like).checked()


def _check_model(model: Model, params: Params) -> None:
    is_removal = model.data_type is Removals
    if getattr(model, "covariates", ()) or (is_removal and getattr(model, "formula", "1") != "1"):
        raise ValueError(
            f"The formula of {label(model)} cannot be guessed. Plan from a fit to a pilot, or to "
            "data from the model's simulate."
        )
    if model.bounds_size or model.needs_prior or model.partial_likelihood or model.names_lists:
        raise not_extended(model.name)
    if is_removal and "q" in params:
        raise ValueError(
            "q has no meaning without the efforts. Guess p, the share that a pass takes."
        )


def _check_chance(name: str, value: Numbers) -> Numbers:
    if not np.all((value > 0) & (value < 1)):
        raise ValueError(f"{name} is a chance, above 0 and below 1; not {value}.")
    return value


def _occasions_in(model: Model, params: Arrays) -> int:
    """As many as a guess gives values for."""
    lengths = [sum(1 for name in params if INTERCEPT.fullmatch(name))]
    for name, value in params.items():
        axes = model.declared(name).axes
        if "occasion" in axes and value.ndim == len(axes):
            lengths.append(value.shape[axes.index("occasion")])
        elif name == "p" and value.ndim == 1 and model.data_type is Histories:
            lengths.append(len(value))
    return max(lengths) if max(lengths) > 1 else USUAL_OCCASIONS


def _logits(expected: Arrays) -> list[str]:
    """The parameters that p can stand for."""
    names = [name for name in expected if name in _LOGITS or INTERCEPT.fullmatch(name)]
    return [] if "p" in expected else names


def _with_logit(params: Arrays, expected: Arrays) -> Arrays:
    intercepts, found = [*filter(INTERCEPT.fullmatch, expected)], dict(params)
    target = "Intercept" if intercepts else next(iter(_logits(expected)), None)
    if "p" in found and target and target not in found:
        found[target] = logit(_check_chance("p", found.pop("p")))
    if intercepts and "Intercept" in found:
        found |= zip(intercepts, np.resize(found.pop("Intercept"), len(intercepts)), strict=True)
    return found
