"""What a study is to do, checked before any of it is done."""

import os
import tomllib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np

from crjax.common.formatting import Record
from crjax.common.options import (
    check_choice,
    check_level,
    one_or_many,
    require_replicates,
    require_whole,
)
from crjax.data import Data, DataError
from crjax.estimators import registry as estimators
from crjax.inference.bootstrap import running
from crjax.inference.bootstrap.resampling import SCHEMES
from crjax.inference.closed_form.bootstrap import SCHEMES as CLOSED_FORM_SCHEMES
from crjax.inference.fit.batch import is_batched
from crjax.inference.maxima.estimate import METHODS
from crjax.models.registry import label
from crjax.models.row_by_row import form_for
from crjax.numerics.running import devices
from crjax.studies.specs import Fitted, describe
from crjax.studies.truths import Truth, truths_from

BOOTSTRAPS = running.INTERVALS
PROFILES = {"profile": "G2", "multinomial": "multinomial"}
FROM_SE = ("wald", "log-normal")
OWN = "formula"
INTERVALS = (*PROFILES, *FROM_SE, *BOOTSTRAPS, OWN)

# A block is what a worker takes and what is saved, so it should take seconds.
_BATCHED, _WITH_SLOW_PARTS, _ONE_BY_ONE = 4096, 64, 8
# But there should be blocks enough to share among the cores.
_FEWEST_BLOCKS, _LEAST_BATCHED = 8, 1024


@dataclass(frozen=True, eq=False)
class Setting:
    truth: Truth
    size: int
    block_size: int


@dataclass(frozen=True, eq=False)
class Plan:
    settings: tuple[Setting, ...]
    fitted: tuple[Fitted, ...]
    replicates: int
    resamples: int
    resample: str | None
    level: float
    method: str
    seed: int

    def outline(self) -> Record:
        """All that decides the results, and all that is needed to read them, as JSON values."""
        truths = {one.truth.name: one.truth.description for one in self.settings}
        return {
            "truths": truths,
            "settings": [{"truth": one.truth.name, "N": one.size} for one in self.settings],
            "fitted": [
                {"name": one.name, "intervals": list(one.intervals), **one.description}
                for one in self.fitted
            ],
            "replicates": self.replicates,
            "resamples": self.resamples,
            "resample": self.resample,
            "level": self.level,
            "method": self.method,
            "seed": self.seed,
        }


def make_plan(
    truths: object,
    *,
    N: object = None,
    models: object = None,
    estimators: object = None,
    intervals: object = "profile",
    replicates: int = 1000,
    resamples: int = 1000,
    resample: str | None = None,
    level: float = 0.95,
    method: str = "conditional",
    seed: int,
) -> Plan:
    replicates = require_replicates(replicates)
    resamples = require_replicates(resamples, name="resamples")
    check_level(level)
    check_choice("method", method, METHODS)
    true = [truth for given in _listed("truths", truths) for truth in truths_from(given)]
    _refuse_repeats("truths", [truth.name for truth in true])
    if models is None and estimators is None:
        models = _true_models(true)
    fitted = _fitted(models, estimators, _listed("intervals", intervals))
    _check_resample(resample, fitted)
    settings = [
        Setting(truth, size, _block_size(truth, size, fitted, replicates))
        for truth in true
        for size in _sizes(truth, N)
    ]
    return Plan(
        tuple(settings), tuple(fitted), replicates, resamples, resample, float(level), method, seed
    )


def read_plan(path: str | os.PathLike[str]) -> Record:
    """The arguments of `make_plan`, from a TOML file."""
    try:
        content = Path(path).read_bytes()
        is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        given = tomllib.loads(content.decode("utf-16" if is_wide else "utf-8-sig"))
    except OSError as error:
        raise ValueError(f"Cannot read the plan {path}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise ValueError(f"The plan {path} is not UTF-8 text. Save it as that.") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"The plan {path} is not valid TOML: {error}.") from error
    known = list(signature(make_plan).parameters)
    for key in given.keys() - known:
        close = get_close_matches(key, known, n=1) or ["N"] * (key == "n")
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(f"A plan has no key {key!r}.{hint} The keys: {', '.join(known)}.")
    if "truths" not in given:
        raise ValueError(f"The plan {path} has no [[truths]] section, so nothing can be simulated.")
    for truth in _listed("truths", given["truths"]):
        for key in set(known) & set(truth if isinstance(truth, dict) else ()):
            raise ValueError(f"In {path}, {key} is inside a [[truths]] section. Put it at the top.")
    return given


def _listed(name: str, given: Any) -> list[Any]:
    if not (items := one_or_many(given)):
        raise ValueError(f"The list of {name} is empty.")
    return items


def _true_models(truths: list[Truth]) -> list[Record]:
    """Each once. Those that differ, but have one label, go by their truths' names."""
    distinct: dict[str, Truth] = {}
    for truth in truths:
        distinct.setdefault(repr(describe(truth.model)), truth)
    uses = Counter(label(truth.model) for truth in distinct.values())
    return [
        {"model": truth.model, "name": truth.name if uses[label(truth.model)] > 1 else None}
        for truth in distinct.values()
    ]


def _sizes(truth: Truth, given: object) -> list[int]:
    if given is None:
        if truth.size is None:
            raise ValueError("Give the true population size, or a list of them, as N.")
        return [truth.size]
    sizes = [require_whole("N", size, least=1, most=10**12) for size in _listed("N", given)]
    _refuse_repeats("N", sizes)
    return sizes


def _fitted(models: object, closed_forms: object, intervals: list[Any]) -> list[Fitted]:
    for interval in intervals:
        check_choice("An interval", str(interval), INTERVALS)
    _refuse_repeats("intervals", intervals)
    of_models = tuple(one for one in intervals if one != OWN) or ("profile",)
    of_formulas = (OWN, *(one for one in intervals if one in (*FROM_SE, *BOOTSTRAPS)))
    fitted = [
        build(given, kinds)
        for name, listed, build, kinds in (
            ("models", models, Fitted.of_model, of_models),
            ("estimators", closed_forms, Fitted.of_estimator, of_formulas),
        )
        if listed is not None and not (isinstance(listed, Sequence) and not listed)
        for given in _listed(name, listed)
    ]
    if not fitted:
        raise ValueError("The plan has nothing to fit. Give models or estimators.")
    _refuse_repeats("models and estimators", [one.name for one in fitted])
    return fitted


def _refuse_repeats(what: str, names: list[Any]) -> None:
    name, uses = Counter(names).most_common(1)[0]
    if uses > 1:
        advice = " Give each its own name." * (what not in ("N", "intervals"))
        raise ValueError(f"{name!r} stands {uses} times among the {what}.{advice}")


def _check_resample(resample: str | None, fitted: list[Fitted]) -> None:
    if resample is None:
        return
    if not any(interval in BOOTSTRAPS for one in fitted for interval in one.intervals):
        raise ValueError("resample applies only to the intervals 'percentile' and 'bca'.")
    has_formulas = any(one.model is None for one in fitted)
    name = "With closed-form estimators, resample" if has_formulas else "resample"
    check_choice(name, str(resample), CLOSED_FORM_SCHEMES if has_formulas else SCHEMES)


def _block_size(truth: Truth, size: int, fitted: list[Fitted], replicates: int) -> int:
    """Also tries each model on this shape of data, so that a misfit stops the study at once."""
    like, shares = truth.like, replicates // (_FEWEST_BLOCKS * _LEAST_BATCHED)
    block = min(_LEAST_BATCHED * max(shares, 1), _BATCHED)
    for one in fitted:
        try:
            block = min(block, _own_block_size(one, like))
        except (DataError, ValueError) as error:
            raise ValueError(
                f"{one.name} cannot be fitted to data from the truth {truth.name!r}. {error}"
            ) from error
    # Where every unit can have a history of its own, a block's table grows as its square.
    fits = 2**22 // like.possible_cells if truth.lists_cells else int(np.sqrt(2**22 / size))
    return max(min(block * devices.total_width() if block > _ONE_BY_ONE else block, fits), 1)


def _own_block_size(fitted: Fitted, like: Data) -> int:
    is_slow = any(interval in (*BOOTSTRAPS, "multinomial") for interval in fitted.intervals)
    if fitted.model is None:
        estimators.resolve(fitted.estimator).prepare(like, **(fitted.options or {}))
        return _WITH_SLOW_PARTS if is_slow else _BATCHED
    form = form_for(fitted.model, like)
    form.prepare(like)
    if form.needs_prior:
        raise ValueError("It is defined by its prior, and has no maximum-likelihood fit.")
    if not is_batched(form, like):
        return _ONE_BY_ONE
    return _BATCHED if form.log_linear and not is_slow else _WITH_SLOW_PARTS
