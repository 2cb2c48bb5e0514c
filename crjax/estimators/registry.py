"""The closed-form estimators by name."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from inspect import signature
from typing import Any

from crjax.data import BatchMarks, Data, DataError, Removals
from crjax.estimators import (
    chao,
    coverage,
    depletion,
    generalised,
    lists,
    poisson,
    schnabel,
    two_samples,
)
from crjax.estimators.carle_strub import carle_strub
from crjax.estimators.contract import Direct, Setup
from crjax.estimators.jackknife import jackknife
from crjax.estimators.mvue import mvue
from crjax.estimators.robust_turing import robust_turing


@dataclass(frozen=True)
class Estimator:
    name: str
    _prepare: Callable[..., Setup | Direct]
    data: str
    """One of "frequencies", "histories", "marks" and "removals". Histories reduce to the rest."""
    description: str

    @property
    def assumes_one_rate(self) -> bool:
        return self._prepare in (poisson.turing, poisson.plackett, mvue)

    @property
    def is_chaos_bound(self) -> bool:
        return self._prepare in (chao.chao, chao.bias_corrected, chao.chao2, chao.bias_corrected2)

    @cached_property
    def options(self) -> tuple[str, ...]:
        parameters = signature(self._prepare).parameters.values()
        return tuple(p.name for p in parameters if p.kind == p.KEYWORD_ONLY)

    def prepare(self, data: Data, **options: Any) -> Setup | Direct:
        for option in options:
            if option not in self.options:
                takes = f"It takes {', '.join(self.options)}." if self.options else "It takes none."
                raise ValueError(f"{self.name} has no option {option!r}. {takes}")
        return self._prepare(data, self.name, **options)


_BY_DATA: dict[str, list[tuple[str, Callable[..., Setup | Direct], str]]] = {
    "frequencies": [
        ("turing", poisson.turing, "Equal catchability; from the share of single captures"),
        ("plackett", poisson.plackett, "Equal catchability; from an unbiased Poisson rate"),
        ("mvue", mvue, "Equal catchability; unbiased with the least variance"),
        ("zelterman", poisson.zelterman, "Poisson rate from the units seen once or twice"),
        ("robust-turing", robust_turing, "Equal catchability, apart from counts above k + 1"),
        ("generalised-turing", generalised.generalised_turing, "Gamma-distributed catchability"),
        ("generalised-chao", generalised.generalised_chao, "Lower bound beyond a gamma mixture"),
        ("chao", chao.chao, "Lower bound under any heterogeneity"),
        ("chao-bias-corrected", chao.bias_corrected, "Chao's bound for small samples"),
        ("ichao", chao.ichao, "Chao's bound, raised by the third and fourth classes"),
        ("chao2", chao.chao2, "Chao's bound on a known number of occasions"),
        ("chao2-bias-corrected", chao.bias_corrected2, "chao2 for small samples"),
        ("ichao2", chao.ichao2, "chao2, raised by the third and fourth classes"),
        ("ace", coverage.ace, "Coverage of the rarely seen units, allowing for heterogeneity"),
        ("ice", coverage.ice, "As ace, on a known number of occasions"),
        ("jackknife", jackknife, "Burnham-Overton jackknife, its order chosen by tests"),
    ],
    "histories": [
        ("lincoln-petersen", lists.lincoln_petersen, "Two independent lists"),
        ("sample-coverage-N0", lists.coverage_independent, "Three independent lists"),
        ("sample-coverage", lists.coverage_dependent, "Three dependent lists that overlap well"),
        ("sample-coverage-N1", lists.coverage_one_step, "Three dependent lists, little overlap"),
    ],
    "marks": [
        ("petersen", two_samples.petersen, "One marking run and one recapture run"),
        ("chapman", two_samples.chapman, "Two runs or independent lists, corrected for bias"),
        ("schnabel", schnabel.schnabel, "Several samples, from their totals"),
        ("schnabel-chapman", schnabel.schnabel_chapman, "Several samples, corrected for bias"),
        ("schumacher-eschmeyer", schnabel.schumacher_eschmeyer, "Several samples, by regression"),
    ],
    "removals": [
        ("carle-strub", carle_strub, "Removal passes, with a beta prior on catchability"),
        ("leslie", depletion.leslie, "Catch per unit of effort against the earlier catch"),
        ("delury", depletion.delury, "Log catch per unit of effort against the earlier effort"),
    ],
}

ESTIMATORS = {
    name: Estimator(name, prepare, data, description)
    for data, rows in _BY_DATA.items()
    for name, prepare, description in rows
}

_SPELLINGS = {name.lower(): entry for name, entry in ESTIMATORS.items()}


def resolve(name: str) -> Estimator:
    """The estimator of that name, in any case and with either spelling of "generalised"."""
    key = str(name).strip().lower().replace("_", "-").replace("generalized", "generalised")
    if key in _SPELLINGS:
        return _SPELLINGS[key]
    close = get_close_matches(key, ESTIMATORS, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"There is no estimator {name!r}.{hint} The names: {', '.join(ESTIMATORS)}.")


def applicable(data: Data) -> list[str]:
    """The names that these data can be given to, whether or not the estimate is then finite."""
    names = []
    for name, entry in ESTIMATORS.items():
        with suppress(DataError):
            entry.prepare(data)
            names.append(name)
    return names


def usual_for(data: BatchMarks | Removals) -> list[str]:
    """The names to show when none was asked for, with the one to quote first."""
    possible = applicable(data)
    if isinstance(data, Removals):
        # The regressions need many passes, so they come in only where effort was recorded.
        wanted = ["carle-strub", *["leslie", "delury"] * (data.effort is not None)]
    elif "chapman" in possible:
        wanted = ["chapman", "petersen"]
    else:
        wanted = ["schnabel-chapman", "schumacher-eschmeyer"]
    return [name for name in wanted if name in possible]
