"""Chosen values of the covariates, laid beside the data's own so that both are coded alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from crjax.common.formatting import listed
from crjax.data.checks import DataError
from crjax.data.covariates.formula import Formula
from crjax.data.covariates.occasion_matrix import OccasionMatrix, occasion_matrix
from crjax.data.covariates.variables import Variable, Variables
from crjax.data.records import Records

_MOST_POINTS = 10_000


@dataclass(frozen=True, eq=False)
class Points:
    frame: pd.DataFrame
    """A row each."""
    surveyed: np.ndarray
    """Points by occasions: when any unit of the same groups was sought."""
    variables: Variables
    """The data's rows, and then the points, which hold no units."""
    beyond: list[str]
    """The covariates that were given a value outside those of the data."""

    @classmethod
    def of(cls, variables: Variables, formulas: Sequence[Formula], at: object) -> "Points":
        """A covariate that `at` leaves out takes each of its levels or, if it is a measurement,
        its mean over the units seen in the same groups."""
        records, factors = variables.records, [f for one in formulas for f in one.factors.values()]
        names = dict.fromkeys(n for f in factors for n in f.columns if n not in variables.reserved)
        own = {name: variables[name] for name in names}
        as_levels = {name for f in factors if f.role == "C" for name in f.columns}
        labels = [name for name in own if name in as_levels or _is_label(own[name])]
        groups = [name for name in labels if not variables.varies(name)]
        frame = _completed(_as_frame(at, list(own)), {name: own[name].values for name in groups})
        for name in frame.columns:
            frame[name] = _as_written(frame[name], own[name], name, name in labels)
        kind, alike = _alike(frame[groups], {name: own[name].values for name in groups}, records)
        sought = records.schedule.surveyed * records.units[:, None]
        extended, rows = dict(own), len(records.units)
        for name, one in own.items():
            if name in frame:
                extended[name] = _with_values(one, frame[name], name in labels, rows)
            elif one.places.shape[2] > 1 and name in labels:
                raise ValueError(f"{name} differs by unit and occasion. Give its value in at=.")
            elif one.places.shape[2] > 1:
                weights = sought if variables.varies(name) else records.units[:, None]
                means = _means(one, weights, alike)[kind]
                extended[name] = _with_numbers(one, means.T, rows)
                frame = frame if variables.varies(name) else frame.assign(**{name: means[:, 0]})
        surveyed = np.array([sought[members].any(axis=0) for members in alike])[kind]
        longer = replace(variables, records=_with_rows(records, len(frame)), given=extended)
        beyond = [
            name
            for name in frame.columns.difference(labels)
            if not frame[name].between(*_widened(own[name].values)).all()
        ]
        return cls(frame[[name for name in own if name in frame]], surveyed, longer, beyond)

    def matrix(self, formula: Formula, own: tuple[str, ...]) -> OccasionMatrix:
        return occasion_matrix(formula, self.variables, own).take(slice(-len(self.frame), None))


def _alike(
    points: pd.DataFrame, groups: dict[str, pd.Series], records: Records
) -> tuple[np.ndarray, list[np.ndarray]]:
    """(each point's combination of groups; the rows in each or, if it has none, all the rows)."""
    everyone = np.arange(len(records.units))
    if not groups:
        return np.zeros(len(points), int), [everyone]
    own = pd.DataFrame({name: one.to_numpy(object) for name, one in groups.items()})
    codes = pd.MultiIndex.from_frame(pd.concat([points.astype(object), own])).factorize()[0]
    kind, of_row = np.split(codes, [len(points)])
    members = pd.Series(everyone).groupby(of_row).indices
    return kind, [members.get(code, everyone) for code in range(kind.max() + 1)]


def _means(one: Variable, weights: np.ndarray, alike: list[np.ndarray]) -> np.ndarray:
    """For each set of rows, by occasion. Where none was sought, any value will do."""
    values = one.values.to_numpy(float)[one.places[0]].T
    return np.array([np.average(values[rows], 0, weights[rows] + 1e-30) for rows in alike])


def _widened(values: pd.Series) -> tuple[float, float]:
    """Round numbers that just take in the data are no extrapolation."""
    margin = (values.max() - values.min()) / 4 + 1e-9 * abs(values.max())
    return values.min() - margin, values.max() + margin


def _is_label(variable: Variable) -> bool:
    is_by_unit = variable.places.shape[1] == 1
    return variable.values.dtype.kind not in "iuf" or (
        is_by_unit and variable.values.nunique() <= 2
    )


def _as_frame(at: object, names: list[str]) -> pd.DataFrame:
    if isinstance(at, pd.DataFrame):
        frame = at.rename(columns=str).reset_index(drop=True)
    elif isinstance(at, Mapping | None):
        choices = {name: np.ravel(np.asarray(one, object)) for name, one in (at or {}).items()}
        _check_size(prod(map(len, choices.values())))
        frame = pd.DataFrame(list(product(*choices.values())), columns=list(choices))
    else:
        raise TypeError(f"at must be a dict such as {{'weight': [10, 20]}} or a table, not {at!r}.")
    for name in frame.columns.difference(names):
        raise ValueError(
            f"The formula has no covariate {name!r}. It has: {listed(names) or 'none'}."
        )
    if not len(frame) or frame.isna().any(axis=None):
        raise ValueError(
            "at= must give at least one value of each of its covariates, and no blank."
        )
    return frame


def _completed(frame: pd.DataFrame, groups: dict[str, pd.Series]) -> pd.DataFrame:
    """With each combination of the other groups that the data have."""
    rest = pd.DataFrame({name: one.array for name, one in groups.items() if name not in frame})
    if not rest.empty:
        rest = rest.drop_duplicates().sort_values(list(rest))
        _check_size(len(frame) * len(rest))
        frame = frame.merge(rest, how="cross")
    return frame


def _check_size(points: int) -> None:
    if points > _MOST_POINTS:
        raise ValueError(
            f"There are {points:,} sets of covariates, above the limit of {_MOST_POINTS:,}. Choose "
            "fewer with at=."
        )


def _as_written(values: pd.Series, one: Variable, name: str, is_label: bool) -> np.ndarray:
    """As numbers, or as the data's own levels."""
    levels: dict[Any, object]
    if one.values.dtype.kind in "iuf":
        wanted = pd.to_numeric(values, errors="coerce").to_numpy(float)
        if not np.isfinite(wanted).all():
            raise ValueError(f"{name} is a number, so at= cannot give it {listed(list(values))}.")
        if not is_label:
            return np.asarray(wanted)
        levels = {float(level): level for level in one.values.unique()}
    else:
        wanted = [str(level).strip() for level in values]
        levels = {str(level).strip(): level for level in one.values.unique()}
    for level in (level for level in wanted if level not in levels):
        raise DataError(f"{name} has no level {level}. It has: {listed(sorted(levels))}.")
    return np.array([levels[level] for level in wanted], object)


def _with_values(one: Variable, values: pd.Series, is_label: bool, rows: int) -> Variable:
    if not is_label:
        return _with_numbers(one, values.to_numpy(float)[None], rows)
    places = {level: place for place, level in enumerate(one.values)}
    return _with_places(one, np.array([[places[level] for level in values]]), rows)


def _with_numbers(one: Variable, numbers: np.ndarray, rows: int) -> Variable:
    """`numbers` is occasions, or one row for them all, by points."""
    added = pd.Series(numbers.ravel(), ["of at="] * numbers.size)
    places = len(one.values) + np.arange(numbers.size).reshape(numbers.shape)
    return _with_places(one._replace(values=pd.concat([one.values, added])), places, rows)


def _with_places(one: Variable, places: np.ndarray, rows: int) -> Variable:
    occasions = one.places.shape[1]
    parts = ((one.places[0], rows), (places, places.shape[1]))
    joined = np.hstack([np.broadcast_to(part, (occasions, width)) for part, width in parts])
    return one._replace(places=joined[None])


def _with_rows(records: Records, count: int) -> Records:
    rows = np.append(np.arange(len(records.units)), np.zeros(count, int))
    longer, visits = records.take(rows), records.schedule.take(rows)
    surveyed = np.broadcast_to(visits.surveyed, longer.outcomes.shape).copy()
    surveyed[-count:] = surveyed.any(axis=0)
    units = np.append(records.units, np.zeros(count, int))
    return replace(longer, units=units, visits=replace(visits, surveyed=surveyed))
