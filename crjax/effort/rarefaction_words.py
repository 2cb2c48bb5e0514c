"""A rarefaction in words and columns of text."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crjax.common.formatting import Record, aligned, group_name, number, percent, plural, shortened
from crjax.data import Data

TITLES = {
    "richness": "What more effort would find",
    "coverage": "How complete the sample is",
    "equal-coverage": "Richness at equal coverage",
}
_SITES_SHOWN = 20


class Nouns(NamedTuple):
    units: str
    effort: str
    records: str
    """What coverage is a share of."""


def nouns(data: Data, is_incidence: bool) -> Nouns:
    if data._is_of_species:
        units, occasions, captures = "species", "samples", "individuals"
    else:
        units, occasions, captures = "units", "occasions", "captures"
    return Nouns(units, occasions, "records") if is_incidence else Nouns(units, captures, captures)


def axis_labels(named: Nouns) -> dict[str, str]:
    return {
        "size": f"number of {named.effort}",
        "richness": f"distinct {named.units}",
        "coverage": "sample coverage",
    }


def size_text(size: float) -> str:
    return number(size, 0 if size % 1 == 0 else 1)


def coverage_text(coverage: float) -> str:
    """Never rounded up to 100%."""
    if np.isnan(coverage):
        return "-"
    if coverage > 0.9999:
        return "100%" if coverage == 1 else "> 99.99%"
    return f"{coverage:.{2 if coverage > 0.9901 else 1}%}"


def sample(summary: Record, named: Nouns) -> str:
    effort = plural(summary["size"], named.effort.removesuffix("s"))
    return (
        f"{named.units.capitalize()} seen: {summary['n']:,}, in {effort}; coverage "
        f"{coverage_text(summary['coverage'])}; Chao's bound for N {number(summary['N'])}"
    )


def curve_columns(rows: Sequence[Record], level: float, named: Nouns) -> dict[str, list[str]]:
    spans = [f"{number(row['lower'])} to {number(row['upper'])}" for row in rows]
    limits = [span if row["lower"] >= 0 else "-" for span, row in zip(spans, rows, strict=True)]
    return {
        named.effort: [size_text(row["size"]) for row in rows],
        named.units: [number(row["richness"]) for row in rows],
        **({f"{percent(level)} interval": limits} if set(limits) != {"-"} else {}),
        "coverage": [coverage_text(row["coverage"]) for row in rows],
    }


def site_columns(rows: Sequence[Record], named: Nouns) -> dict[str, list[str]]:
    return {
        named.effort: [size_text(row["size"]) for row in rows],
        named.units: [f"{row['n']:,}" for row in rows],
        "coverage": [coverage_text(row["coverage"]) for row in rows],
        "Chao's N": [number(row["N"]) for row in rows],
    }


def curve(rows: Sequence[Record], level: float, named: Nouns) -> list[str]:
    return aligned(curve_columns(rows, level, named) | {"": [row["basis"] for row in rows]})


def sites(by: Sequence[str], rows: Sequence[Record], named: Nouns) -> list[str]:
    names = [shortened(group_name(by, row)) for row in rows]
    lines = aligned({shortened(", ".join(by)) + " ": names} | site_columns(rows, named))
    if len(rows) > _SITES_SHOWN:
        lines[_SITES_SHOWN - 2 : -2] = [f"... and {len(rows) - _SITES_SHOWN + 1:,} more, in .sites"]
    return lines
