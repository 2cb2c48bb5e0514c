"""A sheet of an .xlsx workbook as a grid of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from datetime import datetime, time
from typing import Any

from crjax.common.formatting import listed
from crjax.data import DataError
from crjax.reading.files.fields import in_blocks
from crjax.reading.files.grid import Grid
from crjax.reading.limits import check_bytes, check_shape
from crjax.reading.vocabulary import SUMMARY, TOTAL, is_named

_ABOUT = r"read_?me|notes?|meta_?data|about|info|key|legend|codebook|instructions"
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')


class SeveralSheets(DataError):
    titles: Sequence[str] = ()


def read_workbook(raw: bytes, sheet: str | None, name: str, notes: list[str]) -> Grid:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            check_bytes(sum(part.file_size for part in archive.infolist()), f"Unpacked, {name}")
            parts = archive.namelist()
            has_formulas = any(_FORMULA.search(archive.read(p)) for p in parts if "sheets/" in p)
            is_stale = any(
                _TO_BE_CALCULATED.search(archive.read(p)) for p in parts if "workbook.xml" in p
            )
        with warnings.catch_warnings():
            # They are about styles and extensions, which hold no data.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
            chosen = _choose(book.worksheets, sheet)
            if len(book.worksheets) > 1:
                notes.append(f"The sheet is {chosen.title!r}.")
            if has_formulas:
                formulas = load_workbook(io.BytesIO(raw), read_only=True, keep_links=False)
                _refuse_uncomputed(chosen, formulas[chosen.title], is_stale)
            return Grid.of(in_blocks(_rows(chosen)))
    except DataError:
        raise
    # A damaged archive can fail in any of the libraries that open it.
    except Exception as error:
        raise DataError(
            f"{name} is damaged, or is not an .xlsx workbook. Save it again, as .xlsx or CSV."
        ) from error


def _choose(sheets: list[Any], wanted: str | None) -> Any:
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().lower() == wanted.strip().lower():
                return sheet
        known = listed([sheet.title for sheet in sheets])
        raise DataError(f"No sheet is named {wanted!r}. There are: {known}.")
    used = [sheet for sheet in sheets if any(any(fields) for _, fields in _rows(sheet))]
    used = [sheet for sheet in used if not is_named(sheet.title, _ABOUT)] or used
    if len(used) > 1:
        titles = [sheet.title for sheet in used]
        several = SeveralSheets(
            f"Several sheets hold something: {listed(titles)}. Choose one with sheet= (--sheet)."
        )
        several.titles = titles
        raise several
    return (used or sheets)[0]


def _refuse_uncomputed(values: Any, formulas: Any, is_stale: bool) -> None:
    """A script that writes a formula stores no value for it, or a 0 to be calculated on opening.
    Totals are not read, so theirs do not matter."""
    values.reset_dimensions()
    formulas.reset_dimensions()
    empty: list[str] = []
    zeros: list[str] = []
    totals, any_computed = set(), False
    for row, (cells, written) in enumerate(
        zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    ):
        for column, (cell, source) in enumerate(zip(cells, written, strict=True)):
            if source.data_type != "f":
                if isinstance(cell.value, str) and is_named(cell.value, TOTAL, "total_.*", SUMMARY):
                    is_first = not any(one.value is not None for one in cells[:column])
                    totals.add(("row", row) if is_first else ("column", column))
            elif cell.value or cell.data_type == "str":
                any_computed = True
            elif not totals & {("row", row), ("column", column)}:
                (empty if cell.value is None else zeros).append(source.coordinate)
    if places := empty + zeros * (is_stale and not any_computed):
        raise DataError(
            f"No value is stored for the formula in {'cell' if len(places) == 1 else 'cells'} "
            f"{listed(places)}. Open the workbook in Excel or LibreOffice and save it, which "
            "calculates them."
        )


def _rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    # Some programs record too small an extent, and the rows beyond it would be lost.
    sheet.reset_dimensions()
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        check_shape(number - 1)
        fields = list(map(_text, cells))
        while fields and not fields[-1]:
            fields.pop()
        yield number, fields


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str | bool):
        return "" if value is None else str(value)
    if isinstance(value, datetime):
        return str(value.date() if value.time() == time() else value)
    if not isinstance(value, int | float):
        return str(value)
    # Beyond 15 digits a spreadsheet has rounded, and the exponent lets readers see that.
    if abs(value) >= 1e15:
        return f"{value:.14e}"
    if value % 1:
        # The zero keeps 1.234 from being taken for a number with a thousands separator.
        return repr(value) + "0" * (len(repr(value).partition(".")[2]) == 3)
    # A format such as 000000 shows leading zeros that the number lacks.
    shown = cell.number_format or ""
    return str(int(value)).zfill(len(shown) if set(shown) == {"0"} else 0)
