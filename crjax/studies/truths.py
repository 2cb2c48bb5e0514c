"""The true models of a study, and the data sets drawn from them."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any

import numpy as np

from crjax.common.formatting import Record
from crjax.common.options import require_whole
from crjax.data import Data, DataError, Frequencies, Histories, Successes
from crjax.data.cells import Cells
from crjax.data.checks import MAX_OCCASIONS
from crjax.data.covariates.sites import Sites
from crjax.data.covariates.units import Units, table_of
from crjax.inference.bootstrap.resampling import stream_length
from crjax.inference.fit.result import Fit
from crjax.inference.fit.tables import Tables
from crjax.models.cells import FEW_CELLS
from crjax.models.coefficients import WithCoefficients
from crjax.models.contract import Arrays, Model, Params, RandomCells, as_arrays
from crjax.models.registry import label
from crjax.numerics.special import expit
from crjax.studies.specs import describe, model_from

_MOST_VARIED = 100_000
_KEYS = ("name", "params", "occasions", "trials", "covariates", "vary")


@dataclass(frozen=True, eq=False)
class Truth:
    name: str
    model: Model
    coordinates: Arrays
    like: Data
    """Some data of the shape to simulate."""
    description: Record
    size: int | None = None
    """The N of the fit that it came from, if any."""
    population: Units | Sites | None = None
    """With a formula: the covariates that its units are drawn from."""

    @property
    def lists_cells(self) -> bool:
        return bool(self.like.possible_cells <= FEW_CELLS or isinstance(self.model, RandomCells))

    def stream(self, seed: int, size: int, *purpose: int) -> np.random.Generator:
        """It depends on this truth's name, and on nothing else in the plan."""
        return np.random.default_rng([seed, zlib.crc32(self.name.encode()), size, *purpose])

    def draw(self, seed: int, size: int, start: int, stop: int) -> Tables:
        """Replicates `start` to `stop`, each the same however they are grouped."""
        model, like = self.model, self.like
        if self.population is not None:
            samples = [self._with_covariates(seed, size, index) for index in range(start, stop)]
            return Tables.keeping(like, samples)
        if isinstance(model, RandomCells):
            streams = (self.stream(seed, size, 0, index) for index in range(start, stop))
            counts = [model.draw_table(self.coordinates, like, rng, size) for rng in streams]
            return Tables.of(like, like.all_cells(), np.array(counts))
        chance = float(expit(-model.cell_log_probs(self.coordinates, like, like.cells[:1])[1]))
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

    def _with_covariates(self, seed: int, size: int, index: int) -> Data | None:
        rng = self.stream(seed, size, 0, index)
        try:
            return self.model.draw_data(self.coordinates, self.population, rng, size)
        except DataError:  # Nothing was seen.
            return None


def truths_from(given: object) -> list[Truth]:
    """A truth for each fit, and for each combination of the values that a mapping varies."""
    if isinstance(given, Truth):
        return [given]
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
    if (count := prod(map(len, vary.values()))) > _MOST_VARIED:
        raise ValueError(
            f"In the truth {name!r}, vary makes {count:,} combinations, above the limit of "
            f"{_MOST_VARIED:,}. Vary fewer names at once, each in a truth of its own."
        )
    truths = []
    for values in product(*vary.values()):
        varied = dict(zip(vary, values, strict=True))
        full_name = ", ".join([name, *(f"{key}={_text(v)}" for key, v in varied.items())])
        occasions = varied.pop("occasions", given.get("occasions"))
        params = {**given.get("params", {}), **varied}
        try:
            truths.append(_of_params(full_name, model, params, occasions, dict(given)))
        except (TypeError, ValueError) as error:
            raise ValueError(f"The truth {full_name!r} cannot be simulated. {error}") from error
    return truths


def _of_params(
    name: str, model: Model, params: Params, occasions: int | None, given: Record
) -> Truth:
    if occasions is not None:
        occasions = require_whole("occasions", occasions, least=2)
    if (trials := given.get("trials")) is not None:
        responses = occasions or np.size(trials)
        require_whole("occasions", responses, least=1, most=MAX_OCCASIONS)
        model = model.for_data(Successes(np.ones((1, responses)), trials=trials))
    model, like = model.setting(params, occasions, given.get("covariates"))
    if isinstance(like, Successes) and np.max(like.trials) == 1:
        like = Histories(like.matrix)
    elif trials is not None and not isinstance(like, Successes):
        raise ValueError("It takes no trials.")
    expected = model.reported(as_arrays(model.initial(like)), like)
    checked = model.check_params(spread_like(params, expected), like)
    shape = {"occasions": occasions} | ({} if trials is None else {"trials": _text(trials)})
    truth = truth_of(name, model, model.encode(checked), like, model.reported(checked, like), shape)
    if isinstance(like, Frequencies) and truth.like is not like:
        raise ValueError("Its counts have no upper limit, so it takes no occasions.")
    return truth


def spread_like(params: Params, expected: Arrays) -> dict[str, Any]:
    """One number stands for the same value throughout, as for equal occasions."""
    return {
        name: np.full(np.shape(expected.get(name, 0)), value) if np.ndim(value) == 0 else value
        for name, value in params.items()
    }


def _of_fit(fit: Fit, name: str) -> Truth:
    found = fit._estimate
    model, data = found.problem.model, found.problem.data
    if model.partial_likelihood:
        raise ValueError(f"{fit.model} describes only some of the units, so it cannot be a truth.")
    if not np.isfinite(fit.N):
        raise ValueError(f"The {fit.model} fit is {fit.status}, so it has no N to simulate from.")
    if isinstance(model, WithCoefficients):
        like: Cells = model.population(found.coordinates, data)
    else:
        like = data.with_cells(data.cells, data.cell_counts)
    shape = {"cells": table_of(like).possible_cells}
    truth = truth_of(name, model, found.coordinates, like, fit.params, shape)
    return replace(truth, size=round(fit.N))


def truth_of(
    name: str,
    model: Model,
    coordinates: Arrays,
    like: Cells,
    params: Params,
    shape: Mapping[str, object],
) -> Truth:
    description = {**describe(model), "params": _rounded(params), **shape}
    if isinstance(model, WithCoefficients) and isinstance(like, Units | Sites):
        # This tells one set of covariates from another.
        odds = np.exp(np.asarray(model.own_log_odds(coordinates, like)))
        description["odds"] = _text([*np.quantile(odds, [0, 0.5, 1]), odds.sum()], digits=5)
        return Truth(name, model, coordinates, model.example(like), description, population=like)
    if "code" in description:
        # A user's model can also change through code that it merely calls.
        log_odds = model.cell_log_probs(coordinates, like, like.cells[:1])[1]
        description["log_odds"] = _text(log_odds, digits=6)
    outgrows = exceeds_occasions(model, coordinates, like)
    return Truth(
        name, model, coordinates, Frequencies({1: 1}) if outgrows else table_of(like), description
    )


def exceeds_occasions(model: Model, coordinates: Arrays, data: Cells) -> bool:
    """Whether the model would draw more captures than these data's occasions allow."""
    if not (isinstance(data, Frequencies) and data.occasions):
        return False
    beyond = np.array([[data.occasions + 1, 0]])
    return bool(np.exp(model.cell_log_probs(coordinates, data, beyond)[0][0]) > 0)


def _rounded(params: Params) -> Record:
    """As text, to the digits in which a fit is the same on every machine."""
    return {name: _text(value, digits=6) for name, value in params.items()}


def _text(value: Any, digits: int = 12) -> str:
    if _is_list(value):
        return f"[{', '.join(_text(item, digits) for item in value)}]"
    return f"{value:z.{digits}g}" if isinstance(value, float | np.ndarray) else str(value)


def _is_list(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0 and len(value) > 0
    return isinstance(value, Sequence) and not isinstance(value, str) and len(value) > 0
