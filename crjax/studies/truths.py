"""The true models of a study, and the data sets drawn from them."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from crjax.common.options import require_whole
from crjax.data import Frequencies, Histories, Successes
from crjax.inference.fit_result import Fit
from crjax.inference.resampling import stream_length
from crjax.inference.tables import Tables
from crjax.models.base import FEW_CELLS, Model, Params
from crjax.models.covariates import CovariateModel
from crjax.models.registry import label
from crjax.numerics.special import expit
from crjax.studies.specs import describe, model_from

_KEYS = ("name", "params", "occasions", "trials", "vary")


@dataclass(frozen=True, eq=False)
class Truth:
    name: str
    model: Model
    coordinates: Params
    like: Any
    """Some data of the shape to simulate."""
    description: dict[str, Any]
    size: int | None = None
    """The N of the fit that it came from, if any."""

    @property
    def lists_cells(self) -> bool:
        return bool(self.like.possible_cells <= FEW_CELLS or self.model.random_cells)

    def stream(self, seed: int, size: int, *purpose: int) -> np.random.Generator:
        """It depends on this truth's name, and on nothing else in the plan."""
        return np.random.default_rng([seed, zlib.crc32(self.name.encode()), size, *purpose])

    def draw(self, seed: int, size: int, start: int, stop: int) -> Tables:
        """Replicates `start` to `stop`, each the same however they are grouped."""
        model, like = self.model, self.like
        if model.random_cells:
            streams = (self.stream(seed, size, 0, index) for index in range(start, stop))
            counts = [model.draw_table(self.coordinates, rng, size) for rng in streams]
            return Tables.of(like, like.all_cells(), np.array(counts))
        chance = expit(-model.cell_log_probs(self.coordinates, like, like.cells[:1])[1])
        if not self.lists_cells:
            draw = model.sampler(self.coordinates, like)
            streams = (self.stream(seed, size, 0, index) for index in range(start, stop))
            return Tables.joining(like, [draw(rng, rng.binomial(size, chance)) for rng in streams])
        cells = model.listed_cells(self.coordinates, like)
        shares = model.cell_probabilities(self.coordinates, like, cells)
        length = stream_length(len(cells))
        first = start // length
        streams = (self.stream(seed, size, 0, index) for index in range(first, -(-stop // length)))
        drawn = [rng.multinomial(rng.binomial(size, chance, length), shares) for rng in streams]
        return Tables.of(
            like, cells, np.concatenate(drawn)[start - first * length :][: stop - start]
        )


def truths_from(given: Any) -> list[Truth]:
    """A truth for each fit, and for each combination of the values that a mapping varies."""
    if isinstance(given, Fit):
        return [_of_fit(given, given.model)]
    if isinstance(given, Mapping) and isinstance(fit := given.get("fit"), Fit):
        if extra := given.keys() - {"fit", "name"}:
            raise ValueError(f"A fit as a truth takes only a name, not {min(extra)!r}.")
        return [_of_fit(fit, str(given.get("name", fit.model)))]
    if not isinstance(given, Mapping):
        raise ValueError(
            "A truth is a fit, or a mapping such as {'model': 'M0', 'params': {'beta': -1}, "
            f"'occasions': 5}}; not {given!r}."
        )
    if not isinstance(given.get("params", {}), Mapping):
        raise ValueError("A truth's params map each parameter's name to its value.")
    model = model_from({key: value for key, value in given.items() if key not in _KEYS})
    name, vary = str(given.get("name", label(model))), given.get("vary", {})
    if not (isinstance(vary, Mapping) and all(map(_is_list, vary.values()))):
        raise ValueError(f"In the truth {name!r}, vary must give a list of values for each name.")
    truths = []
    for values in product(*vary.values()):
        varied = dict(zip(vary, values, strict=True))
        full_name = ", ".join([name, *(f"{key}={_text(v)}" for key, v in varied.items())])
        occasions = varied.pop("occasions", given.get("occasions"))
        params = {**given.get("params", {}), **varied}
        try:
            truths.append(_of_params(full_name, model, params, occasions, given.get("trials")))
        except (TypeError, ValueError) as error:
            raise ValueError(f"The truth {full_name!r} cannot be simulated. {error}") from error
    return truths


def _of_params(name: str, model: Model, params: Params, occasions: Any, trials: Any) -> Truth:
    if occasions is not None:
        occasions = require_whole("occasions", occasions, least=2)
    if trials is not None:
        model = model.for_data(Successes(np.ones((1, occasions or np.size(trials))), trials=trials))
    model = model.for_params(params, occasions)
    like = model.template(params, occasions)
    if isinstance(like, Successes) and np.max(like.trials) == 1:
        like = Histories(like.matrix)
    elif trials is not None and not isinstance(like, Successes):
        raise ValueError("It takes no trials.")
    shapes = {key: np.shape(value) for key, value in model.initial(like).items()}
    # One number stands for the same value throughout, as for equal occasions.
    spread = {
        key: np.full(shapes.get(key, ()), value) if np.ndim(value) == 0 else value
        for key, value in params.items()
    }
    checked = model.check_params(spread, like)
    shape = {"occasions": occasions} | ({} if trials is None else {"trials": _text(trials)})
    truth = _truth(name, model, model.encode(checked), like, checked, shape)
    if truth.like is not like:
        raise ValueError("Its counts have no upper limit, so it takes no occasions.")
    return truth


def _of_fit(fit: Fit, name: str) -> Truth:
    problem = fit._estimate.problem
    if isinstance(problem.model, CovariateModel):
        raise ValueError(f"{fit.model} has no covariates for the unseen, so it cannot be a truth.")
    if not np.isfinite(fit.N):
        raise ValueError(f"The {fit.model} fit is {fit.status}, so it has no N to simulate from.")
    data: Any = problem.data
    like = data.with_cells(data.cells, data.cell_counts)
    coordinates, shape = (
        problem.layout.unflatten(fit._estimate.theta),
        {"cells": like.possible_cells},
    )
    return replace(
        _truth(name, problem.model, coordinates, like, fit.params, shape), size=round(fit.N)
    )


def _truth(
    name: str, model: Model, coordinates: Params, like: Any, params: Params, shape: dict[str, Any]
) -> Truth:
    description = {**describe(model), "params": _rounded(params), **shape}
    if "code" in description:
        # A user's model can also change through code that it merely calls.
        log_odds = model.cell_log_probs(coordinates, like, like.cells[:1])[1]
        description["log_odds"] = _text(log_odds, digits=6)
    if exceeds_occasions(model, coordinates, like):
        like = Frequencies({1: 1})
    return Truth(name, model, coordinates, like, description)


def exceeds_occasions(model: Model, coordinates: Params, data: Any) -> bool:
    """Whether the model would draw more captures than these data's occasions allow."""
    if not (isinstance(data, Frequencies) and data.occasions):
        return False
    beyond = np.array([[data.occasions + 1, 0]])
    return bool(np.exp(model.cell_log_probs(coordinates, data, beyond)[0][0]) > 0)


def _rounded(params: Params) -> dict[str, Any]:
    """As text, to the digits in which a fit is the same on every machine."""
    return {name: _text(value, digits=6) for name, value in params.items()}


def _text(value: Any, digits: int = 12) -> str:
    if _is_list(value):
        return f"[{', '.join(_text(item, digits) for item in value)}]"
    return f"{value:z.{digits}g}" if isinstance(value, float | np.ndarray) else str(value)


def _is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0 and len(value) > 0
    return isinstance(value, Sequence) and not isinstance(value, str) and len(value) > 0
