"""What the dots and the empty cells of histories mean: not surveyed, lost, or only not seen.

A gap is a matter of design only if it was settled before the catch. Gaps that start or end at a
unit's own capture were not, and taking them for a design gives a wrong N.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NoReturn

import numpy as np

from crjax.common.formatting import listed, plural
from crjax.data import DataError
from crjax.data.ordering import seems_ordered
from crjax.data.records import Records
from crjax.data.tables.coding import joint_codes
from crjax.data.visits import Visits
from crjax.reading.columns import COLUMNS_TRIED, Column, columns_of
from crjax.reading.layouts.fates import are_too_many, tells_fate
from crjax.reading.layouts.flags import DOT, EMPTY
from crjax.reading.layouts.labels import group_labels
from crjax.reading.parsed import Losses
from crjax.reading.questions import Question
from crjax.reading.request import LOST, NOT_SEEN, UNSURVEYED, Request, as_typed

_SEVERAL_ROWS = 3
_MANY_ENDINGS = 5
_COLUMNS_CROSSED = 6


def with_gaps(
    records: Records,
    losses: Losses,
    cells: np.ndarray,
    occasions: Sequence[str],
    used: Sequence[str | None],
    request: Request,
) -> tuple[Records, Losses]:
    """`cells` are the outcomes as written, with DOT and EMPTY."""
    if cells.min() >= 0:
        return records, losses
    table, gaps = records.table, cells < 0
    if request.blank == NOT_SEEN:
        # Beside empty cells, dots were put there on purpose.
        kind = EMPTY if (cells == EMPTY).any() else DOT
        table.note(f"{'Empty cells' if kind == EMPTY else 'Dots'} mean not seen.")
        if not (gaps := gaps & (cells != kind)).any():
            return records, losses
    sheet = _Sheet(records, cells, gaps, occasions)
    is_open = request.blank in (None, LOST)
    if is_open:
        sheet.refuse_gaps_for_misses()
    others = [name for name in table.names if name not in used][:COLUMNS_TRIED]
    design, label = sheet.design(columns_of(table, others), request)
    rest = gaps & ~design & ~(sheet.after & sheet.lost[:, None]) & sheet.is_held[:, None]
    ended = sheet.ended(rest, is_told=request.blank == LOST)
    if not seems_ordered(occasions):
        # Lists have no order in time, so nobody is lost on one.
        if request.blank == LOST:
            raise DataError(
                f"{as_typed({'blank': LOST})} needs occasions in time, and these seem to be lists: "
                f"{listed(occasions)}. If they are times, name them like day1 and day2."
            )
        if request.blank is None and ended.any():
            sheet.ask(rest, "Such gaps follow the last list that holds each unit.")
    elif request.blank != UNSURVEYED and ended.any():
        if request.blank is None:
            sheet.refuse_doubtful_losses(ended)
        losses = replace(losses, signs=[*losses.signs, "gaps from the last capture to the end"])
        records = replace(records, lost=sheet.lost | ended)
        rest &= ~(sheet.after & ended[:, None])
    elif ended.sum() >= _MANY_ENDINGS and not sheet.end_together(ended):
        table.cautions.append(
            f"In {records.name_rows(ended)}, the gaps run from the last capture to the end. If "
            f"those units died there, N is wrong: give {as_typed({'blank': LOST})}."
        )
    if is_open:
        sheet.refuse_strays(rest)
    return sheet.noted(records, design | rest, None if rest.any() else label), losses


class _Sheet:
    """Histories with gaps, and where the gaps lie beside each unit's captures."""

    def __init__(
        self, records: Records, cells: np.ndarray, gaps: np.ndarray, occasions: Sequence[str]
    ) -> None:
        self.records, self.cells, self.gaps, self.occasions = records, cells, gaps, occasions
        caught = records.outcomes > 0
        is_seen = caught.any(axis=1, keepdims=True)
        self.is_held = records.units > 0
        self.before = ~np.logical_or.accumulate(caught, axis=1) & is_seen
        self.after = ~np.logical_or.accumulate(caught[:, ::-1], axis=1)[:, ::-1] & is_seen
        self.lost = np.zeros(len(cells), bool) if records.lost is None else records.lost
        # What is written after a death says nothing of the design.
        self.is_telling = ~(self.after & self.lost[:, None]) & self.is_held[:, None]
        self.for_all = self._fixed_by(np.zeros(len(cells), int))

    def refuse_gaps_for_misses(self) -> None:
        own = self.gaps & ~self.for_all & self.is_telling
        if not (leading := own & self.before).any():
            return
        waited = (self.before & ~self.gaps & self.is_telling).any(axis=1)
        only_lead = (own == leading).all() and not waited[leading.any(axis=1)].any()
        if only_lead or (not waited.any() and leading.any(axis=1).sum() >= _SEVERAL_ROWS):
            self.ask(
                leading,
                "Such gaps run up to each unit's first capture, as when a sheet is filled in once "
                "an animal is marked. They then mean not seen.",
            )

    def refuse_strays(self, rest: np.ndarray) -> None:
        if not rest.any():
            return
        if not (self.cells == 0).any():
            self.ask(rest, "Nothing else in the table says not seen.")
        patterns = joint_codes(*np.packbits(rest, axis=1).T)
        is_rare = np.bincount(patterns)[patterns] < _SEVERAL_ROWS
        if (stray := rest & (self.cells == EMPTY) & is_rare[:, None]).any():
            self.ask(stray, "Was the unit sought on that occasion?")

    def refuse_doubtful_losses(self, ended: np.ndarray) -> None:
        """A group that was surveyed only once has the same gaps as units that died then."""
        units = int(self.records.units[ended].sum())
        if units >= _SEVERAL_ROWS and self.end_together(ended):
            doubt = "all from the same occasion"
        elif are_too_many(self.records, ended):
            doubt = "more than a study usually loses"
        else:
            return
        self.ask(
            self.after & ended[:, None],
            f"Such gaps run from the last capture to the end for {plural(units, 'unit')}, {doubt}. "
            "Did they die, or did the survey of their group end?",
            may_be_lost=True,
        )

    def end_together(self, ended: np.ndarray) -> bool:
        return bool(np.ptp(self.after[ended].sum(axis=1)) == 0)

    def design(self, columns: list[Column], request: Request) -> tuple[np.ndarray, str | None]:
        """(the gaps that all units share, or all of a group; what names such groups)."""
        gaps, best = self.gaps & self.is_telling, (self.for_all, None)
        if not (gaps & ~self.for_all).any():
            return best
        groups = group_labels(columns, request)
        labels = [one for one in columns if one.may_be_label and not tells_fate(one)]
        found: list[tuple[np.ndarray, str | None]] = [best]
        for label in dict.fromkeys([*groups, *labels]):
            fixed = self._fixed_by(label.codes) | self.for_all
            # Any label that explains them all will do, but a part may be chance.
            if not (gaps & ~fixed).any():
                return fixed, repr(label.name)
            found += [(fixed, repr(label.name))] * (label in groups)
        # A list may have started in each region in a different year.
        crossed = [] if seems_ordered(self.occasions) else [*dict.fromkeys([*groups, *labels])]
        for one, other in combinations(crossed[:_COLUMNS_CROSSED], 2):
            fixed = self._fixed_by(joint_codes(one.codes, other.codes)) | self.for_all
            if not (gaps & ~fixed).any():
                return fixed, f"{one.name!r} and {other.name!r}"
        return max(found, key=lambda one: int(one[0].sum()))

    def ended(self, rest: np.ndarray, is_told: bool) -> np.ndarray:
        """The rows whose gaps follow directly on the last capture, if all gaps at the end do."""
        to_the_end = np.logical_and.accumulate(self.gaps[:, ::-1], axis=1)[:, ::-1]
        rows = (rest & to_the_end).any(axis=1)
        if is_told:
            return np.asarray(rows & (to_the_end == self.after).all(axis=1))
        if not (to_the_end == self.after)[rows].all():
            return np.zeros_like(rows)
        # One empty cell may be a slip, and among other gaps a few such endings may be chance.
        is_slip = rest.sum() == 1 and (self.cells[rest] == EMPTY).all()
        is_chance = (rest & ~to_the_end).any() and rows.sum() < _MANY_ENDINGS
        return np.asarray(rows & (not (is_slip or is_chance)))

    def noted(self, records: Records, unsurveyed: np.ndarray, label: str | None) -> Records:
        if not unsurveyed.any():
            return records
        if (own := unsurveyed & ~self.for_all).any():
            units = plural(int(records.units[own.any(axis=1)].sum()), "unit")
            names = [self.occasions[at] for at in np.flatnonzero(own.any(axis=0)).tolist()]
            records.table.note(
                f"Gaps on {listed(names)} mean not surveyed, for {units}"
                f"{f' by their {label}' if label else ''}. If they mean not seen, give "
                f"{as_typed({'blank': NOT_SEEN})}."
            )
        return replace(records, visits=Visits.of(~unsurveyed))

    def _fixed_by(self, groups: np.ndarray) -> np.ndarray:
        """The cells that are gaps throughout their group. One row alone is no group."""

        def totals(cells: np.ndarray) -> np.ndarray:
            return np.column_stack([np.bincount(groups, column) for column in cells.T])

        gaps, written = totals(self.gaps & self.is_telling), totals(~self.gaps & self.is_telling)
        least = 2 if groups.any() else 1
        return np.asarray(((gaps >= least) & (written == 0))[groups] & (self.records.outcomes == 0))

    def ask(self, cells: np.ndarray, why: str, may_be_lost: bool = False) -> NoReturn:
        table = self.records.table
        row, at = divmod(int(cells.argmax()), cells.shape[1])
        name = self.occasions[at]
        where = table.cell(row, name) if name in table else f"{table.row(row)}, place {name}"
        found = "a dot" if self.cells[row, at] == DOT else "missing"
        choices = {
            "such cells mean not seen": {"blank": NOT_SEEN},
            "they mean not surveyed": {"blank": UNSURVEYED},
        }
        if may_be_lost:
            choices["those units died or were kept"] = {"blank": LOST}
        raise Question(f"The value in {where} is {found}. {why}", choices)
