"""One value for each unit, from the columns of every register that holds it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from crjax.common.formatting import plural, shortened
from crjax.data import DataError
from crjax.data.records import IF_MISSING
from crjax.data.tables.coding import first_rows, joint_codes
from crjax.data.tables.numerals import DecimalMark, as_text, is_missing
from crjax.data.tables.table import Table
from crjax.reading.columns import Column, first_filled
from crjax.reading.layouts.unit_values import is_measured
from crjax.reading.registers.matching import Matched, few
from crjax.reading.registers.opening import Register
from crjax.reading.request import Request, as_typed

_BLANK = -1
_NAMED = 3
# Longer whole numbers are codes, which a float would round alike. So may 1e5 be.
_EXACT_NUMBER = re.compile(r"[-+]?(\d{1,15}(\.\d*)?|\.\d+)([eE][-+]\d{1,2})?")
_ENOUGH_SHARED = 5
# Each register's numbers are rewritten with a point.
_POINT = DecimalMark(".", stated=True)


def unit_table(matched: Matched, names: Sequence[str], request: Request) -> Table:
    """Where the rows of a unit disagree, its cell is blank, and the table knows why."""
    index = pd.Index(list(map(repr, matched.ids)), dtype=object)
    table = Table(pd.DataFrame(index=index), matched.key, _POINT)
    cells, why_missing = {}, {}
    fault: str | None
    for name in names:
        try:
            column = _Covariate(matched, name, table)
        except DataError as doubt:
            cells[name], fault = np.full(len(index), "", object), str(doubt)
        else:
            cells[name], fault = column.settled(request.repeated)
            if not fault and (lacking := cells[name] == "").any():
                why_missing[name] = column.why_missing(lacking)
        if fault and name in request.covariates:
            raise DataError(fault)
        why_missing |= {name: fault} if fault else {}
    return replace(table, held=pd.DataFrame(cells, index, dtype=object), why_missing=why_missing)


class _Covariate:
    """A column along the rows of all the registers. `notes` takes what was done with it."""

    def __init__(self, matched: Matched, name: str, notes: Table) -> None:
        self.matched, self.name, self.note = matched, name, notes.note
        written = [
            _cells(one, name)[matched.position[matched.register == place]]
            for place, one in enumerate(matched.registers)
        ]
        self.codes, self.values = pd.factorize(np.concatenate(written))
        self._merge_spellings()

    def _merge_spellings(self) -> None:
        """F is another register's f, and 7 its 07, unless one register has both."""
        present = np.flatnonzero(self.codes != _BLANK)
        if not present.size:
            return
        keys = pd.factorize(np.array([meaning_of(text) for text in self.values], object))[0]
        if keys.max() + 1 == len(keys):
            return
        codes, register = self.codes[present], self.matched.register[present]
        firsts = first_rows(joint_codes(codes, register))
        own = joint_codes(keys[codes[firsts]], register[firsts])
        apart = np.isin(keys, keys[codes[firsts]][np.bincount(own)[own] > 1])
        merged = np.where(apart, np.arange(len(keys)), first_rows(keys)[keys])
        self.codes[present] = merged[codes]
        if apart.any():
            pair = self.values[keys == keys[apart.argmax()]][:2]
            if not _is_padded(*pair):
                twins = " and ".join(repr(shortened(text)) for text in pair)
                self.note(f"In {self.name!r}, values such as {twins} are different labels.")
        changed = np.flatnonzero(merged != np.arange(len(keys)))
        # That 7.0 is 7 goes without saying.
        for code in [at for at in changed if not _is_padded(*self.values[[at, merged[at]]])][:1]:
            one, other = shortened(self.values[code]), shortened(self.values[merged[code]])
            self.note(f"In {self.name!r}, values such as {one!r} and {other!r} are the same.")

    def settled(self, repeated: str | None) -> tuple[np.ndarray, str | None]:
        """(each unit's value, what is wrong if some have none that is agreed)."""
        unit, filled = self.matched.unit, self.codes != _BLANK
        own = self.codes[first_filled(unit, filled)]
        cells = np.append(self.values, "")[own]
        holders = [self.name in one.table for one in self.matched.registers]
        if (blanks := ~filled & np.array(holders)[self.matched.register] & (own[unit] >= 0)).any():
            self.note(
                f"In {self.name!r}, {plural(int(blanks.sum()), 'blank')} took the value in "
                "another record of the same unit."
            )
        differs = filled & (self.codes != own[unit])
        if not (torn := np.unique(unit[differs])).size:
            return cells, None
        found = self._disagreements(torn, _NAMED)
        column = self._as_column(filled)
        may_average = is_measured(column) and not np.isnan(column.numbers).any()
        if repeated == "mean" and may_average:
            sums, sizes = (np.bincount(unit[filled], x)[torn] for x in (column.numbers, None))
            cells[torn] = list(map(as_text, sums / sizes))
            self.note(f"{found} Each keeps their mean.")
            return cells, None
        codings = None if may_average else self._codings()
        if repeated == "first" and not codings:
            self.note(f"{found} Each keeps its first, in the order of the registers.")
            return cells, None
        cells[torn] = ""
        self.note(f"{self._disagreements(torn, 1)} It cannot be used as it is.")
        mean = f" For the mean, give {as_typed({'repeated': 'mean'})}." * may_average
        fix = codings or (
            "Correct the files, which may have matched different units, or do without the column. "
            "To keep each unit's first value, put the register that you trust most first, and "
            f"give {as_typed({'repeated': 'first'})}.{mean}"
        )
        return cells, f"{found} {fix}"

    def why_missing(self, lacking: np.ndarray) -> str:
        matched, units = self.matched, np.flatnonzero(lacking)
        each = [
            f"{matched.id(unit)} in {matched.row(int((matched.unit == unit).argmax()))}"
            for unit in units[:_NAMED]
        ]
        without = [
            str(one)
            for place, one in enumerate(matched.registers)
            if matched.matrix[units, place].any() and self.name not in one.table
        ]
        fix = IF_MISSING
        if without:
            # A level for the unknown would hold nobody who is in two registers.
            fix = (
                f"There is no such column in {', '.join(without)}. Add it there, under this name, "
                "or do without the column."
            )
        return (
            f"Column {self.name!r} has no value for {plural(len(units), 'unit')}: "
            f"{few(each, len(units), '; ')}. {fix}"
        )

    def _as_column(self, filled: np.ndarray) -> Column:
        frame = pd.DataFrame({self.name: self.values[self.codes[filled]]}, dtype=object)
        return Column(Table(frame, "row", _POINT), self.name)

    def _disagreements(self, torn: np.ndarray, named: int) -> str:
        matched, each = self.matched, []
        for unit in torn[:named]:
            rows = np.flatnonzero((matched.unit == unit) & (self.codes != _BLANK))
            shown = sorted(rows[first_rows(self.codes[rows])].tolist())[:_NAMED]
            said = (f"{shortened(self.values[self.codes[r]])!r} in {matched.row(r)}" for r in shown)
            each.append(f"{matched.id(unit)} has {' and '.join(said)}")
        return (
            f"Column {self.name!r} disagrees for {plural(len(torn), 'unit')}: "
            f"{few(each, len(torn), '; ')}."
        )

    def _codings(self) -> str | None:
        """If one register says F and another 2, the first value only tells which holds a unit."""
        matched, filled = self.matched, self.codes != _BLANK
        for place, register in enumerate(matched.registers):
            own, others = (filled & ((matched.register == place) == x) for x in (True, False))
            if np.isin(self.codes[own], self.codes[others]).any():
                continue
            if len(np.intersect1d(matched.unit[own], matched.unit[others])) >= _ENOUGH_SHARED:
                return (
                    f"No value in {register} is found in any other register. Code the column "
                    "alike in all of them, or rename it where it means something else."
                )
        return None


def _cells(register: Register, name: str) -> np.ndarray:
    """As text, with None for no value."""
    table = register.table
    if name not in table:
        return np.full(len(table), None, object)
    codes, values = table.coded(name)
    texts = np.array([None if is_missing(one) else as_text(one) for one in values], object)
    present = np.flatnonzero(pd.notna(texts))
    if table.dtype(name).kind != "O" or (
        table.decimal.mark == "." and not any("," in text for text in texts[present])
    ):
        return np.asarray(texts[codes])
    try:
        numbers = table.only([name]).take(first_rows(codes)[present]).measurements(name)
    except DataError as doubt:
        raise DataError(f"In register {register}: {doubt}") from None
    if np.isfinite(numbers).all():
        for at, number in zip(present, numbers, strict=True):
            if "," in texts[at] or ("." in texts[at] and meaning_of(texts[at]) != number):
                texts[at] = as_text(number)
    return np.asarray(texts[codes])


def _is_padded(one: str, other: str) -> bool:
    return one.rstrip("0.") == other.rstrip("0.")


def meaning_of(text: str) -> str | float:
    """What two spellings of one value have in common."""
    return float(text) if _EXACT_NUMBER.fullmatch(text) else text.lower()
