"""Small counts that a table withholds, so that nobody in it can be identified."""

import re

_MARK = re.compile(
    r"(n ?)?(<=?|≤|(less|fewer) than|under) ?\d+\**|\d+ ?([-\u2013]|to) ?\d+|\*+|\.{2,}|…|[#~]+"
    r"|[\[(]?([csx]|low|supp(r(essed)?)?\.?|redacted|confidential|withheld|masked)[\])]?",
    re.IGNORECASE,
)
IF_SUPPRESSED = (
    "N rests most on the small counts, so none can be guessed or left out. Ask for the exact "
    "counts, or for a coarser table that needs no suppression. Or fit with each such count at its "
    "least and at its greatest value, and report the range."
)


def is_suppressed(cell: object) -> bool:
    return isinstance(cell, str) and bool(_MARK.fullmatch(cell.strip()))
