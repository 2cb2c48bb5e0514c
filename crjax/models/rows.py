"""A family evaluated unit by unit, each with its parameters moved by its own linear predictors."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from crjax.data import Frequencies
from crjax.data.covariates.units import Units
from crjax.data.frequencies import class_cells
from crjax.data.histories import history_codes
from crjax.data.losses import log_chances, with_losses
from crjax.models.cells import MAX_LISTED_CELLS
from crjax.models.contract import Arrays, Model
from crjax.models.first_capture import SURVEYED, Chances, FirstCaptureModel
from crjax.models.linear import Basis, Columns, as_arrays
from crjax.numerics.arrays import Numbers, Tree, Value, bucket, namespace, pad_rows, take
from crjax.numerics.running.compiling import jit_small
from crjax.numerics.running.threads import in_threads

Result = TypeVar("Result")

SLOPES = "slopes"
_NUMBERS_AT_ONCE = 2**18
_CLASSES_AT_ONCE = 64
_FEW_ROWS = 256
_MOST_CLASSES = 30
_MOST_SCORES = 12
_MOST_LISTED = 2**25


class Rows(NamedTuple):
    """The last axis of each array runs over the cells."""

    columns: tuple[Columns | None, ...]
    records: Numbers
    surveyed: Numbers | None

    def padded(self) -> "Rows":
        return jax.tree.map(lambda part: pad_rows(part, axis=-1), self)


class Shared(NamedTuple):
    """What is the same for every cell."""

    family: Tree
    """Its design."""
    bases: tuple[Basis | None, ...]
    listed: Numbers | None = None
    """Every possible record, if each row has a weight for each in place of a record."""


class Pooled(NamedTuple):
    """A row for each stratum, so that what its cells share is worked out once."""

    rows: Rows
    """Without records."""
    used: int
    shared: Shared
    places: Numbers
    """Of each cell, in the table of records by strata."""

    def filled(self, tally: Numbers) -> Rows:
        assert self.shared.listed is not None
        strata = self.rows.records.shape[1]
        table = jnp.zeros(len(self.shared.listed) * strata, tally.dtype)
        table = table.at[self.places.astype(int)].add(tally)
        return self.rows._replace(records=table.reshape(-1, strata))


def pooled_design(units: Units, shared: Shared) -> Pooled:
    """For histories, with no losses."""
    firsts = units.by_stratum()
    rows = laid_out(firsts, None)[0]._replace(records=np.zeros((0, len(firsts.cells)))).padded()
    places = (history_codes(units.cells) - 1) * rows.records.shape[1] + units.strata()
    listed = shared._replace(listed=1.0 * units.all_cells())
    return Pooled(rows, len(firsts.cells), listed, pad_rows(places))


def laid_out(units: Units, family: Tree) -> tuple[Rows, Shared]:
    columns, bases = as_arrays(units.predictors)
    surveyed = units.exposure.surveyed if units.exposure else None
    return Rows(columns, units.cells.T, surveyed), Shared(family, bases)


def slope_count(rows: Rows, shared: Shared) -> int:
    """With those that are padding."""
    pairs = zip(rows.columns, shared.bases, strict=True)
    return sum(columns.width(basis) for columns, basis in pairs if columns is not None)


def _padded_slopes(coordinates: Arrays, count: int) -> Numbers:
    like = next(iter(coordinates.values()))
    own = coordinates.get(SLOPES, np.zeros(0, like.dtype))
    return namespace(own).pad(own, (0, count - len(own)))


class Target(NamedTuple):
    """A parameter that has a formula."""

    name: str
    block: str
    """The name of its value at the centre of the covariates, on its link scale."""
    additive: bool
    """Whether a linear predictor is simply added to its coordinate."""
    entry: int | None = None
    """Of an array, the only one that moves."""

    def moved(self, value: Numbers, eta: Value) -> Numbers:
        if self.entry is None:
            return value + eta
        is_own = np.arange(value.shape[-1]) == self.entry
        return value + is_own * namespace(eta).asarray(eta)[..., None]


@dataclass(frozen=True)
class ByRow:
    """The key under which the kernels of a regression are compiled."""

    family: Model
    targets: tuple[Target, ...]

    def at_centre(self, coordinates: Arrays) -> dict[str, Numbers]:
        """The family's coordinates where every predictor is 0."""
        names = {target.block: target.name for target in self.targets}
        return {names.get(name, name): x for name, x in coordinates.items() if name != SLOPES}

    def each(
        self,
        function: Callable[[Arrays, Numbers], Result],
        coordinates: Arrays,
        shared: Shared,
        rows: Rows,
        counted: Numbers | bool = True,
    ) -> Result:
        """function(the family's coordinates, the record) for each row, along a last axis. A row
        that is not `counted` gets harmless predictors."""
        targets, etas, slopes = [], [], _padded_slopes(coordinates, slope_count(rows, shared))
        for target, columns, basis in zip(self.targets, rows.columns, shared.bases, strict=True):
            if columns is not None:
                width = columns.width(basis)
                targets.append(target)
                etas.append(jnp.where(counted, columns.eta(slopes[:width], basis), 0))
                slopes = slopes[width:]
        centre = self.at_centre(coordinates)

        def of_row(etas: list[Array], record: Numbers, surveyed: Numbers | None) -> Result:
            own = moved(self.family, centre, tuple(targets), etas)
            return function(own if surveyed is None else own | {SURVEYED: surveyed}, record)

        records = rows.records.astype(jnp.result_type(*centre.values()))
        return jax.vmap(of_row, -1, -1)(etas, records, rows.surveyed)

    def log_probs(
        self, coordinates: Arrays, shared: Shared, rows: Rows, counted: Numbers | bool = True
    ) -> tuple[Array, Array]:
        """For each row: (log P(record | seen), log[p0 / (1 - p0)])."""

        def of_row(own: Arrays, record: Numbers) -> tuple[Array, Array]:
            if shared.listed is not None:
                each, log_odds = self.family.log_prob_given_seen(own, shared.family, shared.listed)
                return jnp.sum(record * each), jnp.squeeze(log_odds)
            log_probs, log_odds = self.family.log_prob_given_seen(own, shared.family, record[None])
            return jnp.squeeze(log_probs), jnp.squeeze(log_odds)

        return self.each(of_row, coordinates, shared, rows, counted)


def moved(
    family: Model, coordinates: Arrays, targets: tuple[Target, ...], etas: Sequence[Value]
) -> dict[str, Numbers]:
    """The family's coordinates once each target has moved by its eta on its link scale."""
    own, moves = dict(coordinates), list(zip(targets, etas, strict=True))
    if not all(target.additive for target in targets):
        params = family.decode(own)
        for name, eta in ((target.name, eta) for target, eta in moves if not target.additive):
            link = family.declared(name).range.link
            params[name] = link.decode(link.encode(params[name]) + eta)
        own = family.encode(params)
    for target, eta in ((target, eta) for target, eta in moves if target.additive):
        own[target.name] = target.moved(own[target.name], eta)
    return own


@dataclass(frozen=True)
class UnitLaws:
    """What the units' records could have been at some coordinates, from NumPy to NumPy."""

    by_row: ByRow
    coordinates: Arrays
    design: Tree
    """The family's."""
    units: Units

    def own(self) -> tuple[np.ndarray, np.ndarray]:
        """For each cell: (log P(its record | seen), its log odds of being unseen)."""
        parts = self._in_chunks(_own, None, self.units.cells.shape[1])
        log_probs, log_odds = map(np.concatenate, zip(*parts, strict=True))
        return log_probs, log_odds

    def of_records(self, records: np.ndarray) -> np.ndarray:
        """P(record | seen), as cells by records."""
        return np.concatenate(list(self._listed(records)))

    def expected(self, records: np.ndarray) -> np.ndarray:
        """The number of units with each of these records, which may end in a loss."""
        total, done, exposure = np.zeros(len(records)), 0, self.units.exposure
        for part in self._listed(records):
            cells, done = slice(done, done + len(part)), done + len(part)
            if exposure:
                part *= np.exp(log_chances(records, exposure.surveyed[:, cells].T, exposure.loss))
            total += np.einsum("i,ij", self.units.cell_counts[cells], part)
        return total

    def by_captures(self) -> np.ndarray | None:
        """The expected share of the units with 1, 2, ... captures, short of a last class."""
        source, counts = self.units.source, self.units.cell_counts
        if isinstance(self.by_row.family, FirstCaptureModel):
            loss = np.array(self.units.exposure.loss if self.units.exposure else 0.0)
            parts = self._in_chunks(_by_score, loss, self._chances_width)
        elif isinstance(source, Frequencies):
            most = min(source.possible_cells - 1, _MOST_CLASSES)
            parts = (part[:, :most] for part in self._listed(class_cells(_MOST_CLASSES, False)))
        elif source.possible_cells <= min(MAX_LISTED_CELLS, _MOST_LISTED / len(counts)):
            pool = 1.0 * (source.all_cells().sum(1)[:, None] == np.arange(1, source.occasions))
            parts = (np.einsum("ij,jk", part, pool) for part in self._listed(source.all_cells()))
        else:
            return None
        totals, done = [], 0
        for part in parts:
            totals.append(np.einsum("i,ij", counts[done : done + len(part)], part))
            done += len(part)
        return np.sum(totals, axis=0) / self.units.n

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """A new record for each cell, given that it is seen."""
        source = self.units.source
        if isinstance(self.by_row.family, FirstCaptureModel):
            drawn = np.concatenate([chances.draw_each(rng) for chances in self._chances()])
            if (exposure := self.units.exposure) and exposure.loss:
                return with_losses(drawn, exposure.surveyed.T, exposure.loss, rng)
            return drawn
        if isinstance(source, Frequencies):
            return self._draw_counts(rng, source.censored_from if source.censored else None)
        records = self.by_row.family.listed_cells(self.by_row.at_centre(self.coordinates), source)
        places = [
            (np.cumsum(part, axis=1)[:, :-1] < rng.random((len(part), 1))).sum(axis=1)
            for part in self._listed(records)
        ]
        return records[np.concatenate(places)]

    def _draw_counts(self, rng: np.random.Generator, open_from: int | None) -> np.ndarray:
        """By inverting the distribution, a block of classes at a time."""
        units, top = self.units, open_from or MAX_LISTED_CELLS
        left, captures = rng.random(len(units.cells)), np.ones(len(units.cells), np.int64)
        waiting = np.arange(len(left))
        for first in range(0, top, _CLASSES_AT_ONCE):
            some = units.like(waiting, units.cells[waiting], units.cell_counts[waiting])
            classes = class_cells(_CLASSES_AT_ONCE, open_ended=False) + np.array([first, 0])
            laws = UnitLaws(self.by_row, self.coordinates, self.design, some)
            below = np.cumsum(laws.of_records(classes), axis=1)
            captures[waiting] += (below < left[waiting, None]).sum(axis=1)
            left[waiting] -= below[:, -1]
            if not (waiting := waiting[left[waiting] > 0]).size:
                break
        # As in a table, a tail that runs on beyond the classes listed is left open.
        return np.column_stack([np.minimum(captures, top), captures >= top])

    def _chances(self) -> Iterator[Chances]:
        return self._in_chunks(_chances, None, self._chances_width)

    @property
    def _chances_width(self) -> int:
        integral = self.by_row.family.integral(self.units.source)
        return int(self.units.cells.shape[1]) * max(integral.nodes if integral else 1, _MOST_SCORES)

    def _listed(self, records: np.ndarray) -> Iterator[np.ndarray]:
        padded = pad_rows(records).astype(float)
        for part in self._in_chunks(_listed, padded, padded.size):
            yield np.exp(part[:, : len(records)])

    def _in_chunks(
        self, function: Callable[..., Result], records: np.ndarray | None, width: int
    ) -> Iterator[Result]:
        """A kernel's results for a run of cells at a time, with the cells along the first axis."""
        (rows, shared), count = laid_out(self.units, self.design), len(self.units.cells)
        length = min(bucket(count), 1 << max(_NUMBERS_AT_ONCE // width, 1).bit_length() >> 1)
        slopes = _padded_slopes(self.coordinates, slope_count(rows, shared))
        coordinates = {**self.coordinates, SLOPES: slopes}
        kernel = jit_small(function, static=1, brief=count <= _FEW_ROWS)

        def of_run(first: int) -> Result:
            places: slice | np.ndarray = slice(first, first + length)
            if first + length > count:
                places = np.minimum(np.arange(first, first + length), count - 1)
            chunk = jax.tree.map(lambda part: np.ascontiguousarray(part[..., places]), rows)
            with jax.enable_x64(True):
                found = kernel(self.by_row, coordinates, shared, chunk, records)
            by_cell = jax.tree.map(lambda part: np.moveaxis(np.asarray(part), -1, 0), found)
            return take(by_cell, slice(count - first))

        return (in_threads if count > length else map)(of_run, range(0, count, length))


def _own(by_row: ByRow, coordinates: Arrays, shared: Shared, rows: Rows, _: None) -> Tree:
    return by_row.log_probs(coordinates, shared, rows)


def _listed(by_row: ByRow, coordinates: Arrays, shared: Shared, rows: Rows, records: Array) -> Tree:
    def of_row(own: Arrays, _: Numbers) -> Numbers:
        return by_row.family.log_prob_given_seen(own, shared.family, records)[0]

    return by_row.each(of_row, coordinates, shared, rows)


def _by_score(by_row: ByRow, coordinates: Arrays, shared: Shared, rows: Rows, loss: Array) -> Tree:
    chances = _chances(by_row, coordinates, shared, rows, None)
    by_unit = Chances(*(jnp.moveaxis(part, -1, 0) for part in chances))
    return by_unit.by_score(min(len(rows.records), _MOST_SCORES) - 1, loss)


def _chances(by_row: ByRow, coordinates: Arrays, shared: Shared, rows: Rows, _: None) -> Chances:
    family = by_row.family
    assert isinstance(family, FirstCaptureModel)
    return by_row.each(lambda own, one: family.chances(own, len(one)), coordinates, shared, rows)
