"""Whether the columns of a table are occasions in time, or lists in no order."""

import re
from collections.abc import Sequence

LIST_WORD = re.compile(r"list|source|regist|^(l|s|src|db)[ _.-]?\d+$", re.IGNORECASE)
_TIME_WORD = re.compile(
    r"jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?|(mon|tues|wednes|thurs|fri|satur|sun)day"
    r"|mon|tue|wed|thu|fri|sat|sun|spring|summer|autumn|fall|winter"
    r"|first|second|third|fourth|fifth",
    re.IGNORECASE,
)
_NUMBERED_TIME = re.compile(
    r"\b(day|night|week|month|year|visit|survey|occasion|session|[dt])[ _.-]?\d"
    r"|\d[-/.]\d|(19|20)\d\d",
    re.IGNORECASE,
)


def samples_seem_ordered(names: Sequence[str]) -> bool:
    """The samples of a table of species are places, however numbered, unless named as times."""
    return all(_TIME_WORD.fullmatch(name) or _NUMBERED_TIME.search(name) for name in names)


def seems_ordered(names: Sequence[str]) -> bool:
    """Names such as day1, 2019, 3 May or June are taken for times; list1 and police are not."""
    return all(
        _TIME_WORD.fullmatch(name) or (re.search(r"\d", name) and not LIST_WORD.search(name))
        for name in names
    )
