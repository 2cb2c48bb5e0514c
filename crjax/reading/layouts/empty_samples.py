"""Rows of a table of species that only say that a site, or a plot, had none."""

import numpy as np

from crjax.common.formatting import plural
from crjax.data.tables.numerals import is_missing
from crjax.reading.columns import Column
from crjax.reading.vocabulary import is_named

_NOTHING = (
    r"(none|nothing)(_(seen|found|caught|recorded|observed|detected))?|nil|empty(_.*)?|"
    r"|no_?(catch|captures?|species|spp|taxa|fish|birds|plants|animals|individuals|records?"
    r"|detections?)(_(seen|found|caught|recorded|observed|detected))?"
)


def says_nothing(species: Column) -> np.ndarray:
    """The rows with a word such as none, or a dash, in place of a species. A blank is no word."""
    texts = [str(value).strip() for value in species.values]
    said = [
        text[:1] in "nNeE-\u2013\u2014" and not is_missing(text) and is_named(text, _NOTHING)
        for text in texts
    ]
    return np.asarray(np.array(said, bool)[species.codes])


def empty_rows(species: Column | None, count: Column) -> np.ndarray:
    """Those with no species, and with 0 or nothing for their count."""
    table = count.table
    if species is None or not (is_unnamed := says_nothing(species) | species.missing).any():
        return np.zeros(len(table), bool)
    is_empty = is_unnamed & (count.missing | says_nothing(count) | (count.numbers == 0))
    if (counted := is_unnamed & ~is_empty).any():
        table.cautions.append(
            f"A count has no species in {table.name_rows(counted)}, and was taken for one of its "
            "own. If nothing was found, write 0. If it could not be named, leave the row out."
        )
    note_empty(species, is_empty)
    return np.asarray(is_empty)


def note_empty(species: Column, is_empty: np.ndarray) -> None:
    if is_empty.any():
        table = species.table
        table.note(
            f"Taken to say that nothing was found: {plural(int(is_empty.sum()), 'row')} with no "
            f"species, the first in {table.row(int(is_empty.argmax()))}."
        )
