"""The words by which users name columns, and write seen or not seen."""

import re

from crjax.data.numerals import is_numeral

COUNT = r"counts?|freq(uency)?|n"
CAPTURES = r"(n|nb|no|num|number_of)_?cap(ture)?s?|captures|times(_(seen|caught|captured))?"
CLASS = r"[kj]"
CLASS_COUNT = r"f_?[kj]?"
ABUNDANCE = r"abundances?|abund"
HISTORY = r"ch|((capture|encounter)_?)?history|caphist"
_THING = r"animal|individual|indiv|fish|bird|person|patient|subject|case|unit|tag|record|victim"
UNIT = (
    rf"(({_THING}|species|pit|band|ring)_?)?(id|name|code)|({_THING}|band|ring)(_?(no|num|number))?"
    r"|species|taxon|taxa|otu|otu_?id|asv"
)
OCCASION = (
    r"((capture|trap|sampling|survey)_?)?(occasion|occ|date|day|night|session|event|visit|survey"
    r"|period|time|datetime|week|month|year|list|source|sample)(_?(no|num|number|id|name))?"
)
SAMPLE = r"(site|sample|plot|quadrat|transect|station|trap)s?(_?(no|id|name))?"
PASS = r"(pass|run|sweep|removal)(_?(no|number))?"
NUMBERED_PASS = r"(pass|sweep|removal|catch)_?\d{1,4}"
CATCH = r"catch(es)?|caught|removed"
TRAIT = (
    r"(is_?)?(sex|gender|male|female|age(_?class)?|adult|juvenile|young|mature|pregnant|dead|died"
    r"|alive|group|treatment|treated|control|stratum|urban|rural)"
)
TOTAL = r"(grand_?|sub_?)?(totals?|sum)|totaal|totale|totalt|summe|gesamt|suma|somme"

# Each is (seen, not seen).
SPELLINGS = (
    ("1", "0"), ("true", "false"), ("yes", "no"), ("y", "n"), ("t", "f"), ("x", "-"),
    ("present", "absent"), ("ja", "nein"), ("oui", "non"), ("wahr", "falsch"), ("vrai", "faux"),
    ("verdadero", "falso"),
)  # fmt: skip
FLAGS = {word: int(word == pair[0]) for pair in SPELLINGS for word in pair}


def is_named(name: str, *patterns: str) -> bool:
    """In any letter case, with any punctuation between the words."""
    plain = re.sub(r"[\W_]+", "_", name.lower()).strip("_")
    return any(re.fullmatch(pattern, plain) for pattern in patterns)


def named(names: list[str], *patterns: str) -> list[str]:
    return [name for name in names if is_named(name, *patterns)]


def flag_word(value: object) -> str | None:
    """The key of `FLAGS` that this cell spells, if any."""
    text = str(value).strip().lower()
    if match := re.fullmatch(r"([01])[.,]0*", text):
        return match[1]
    return text if text in FLAGS else None


def is_value(text: str) -> bool:
    """Whether a cell is plainly data. A single letter could as well name a list."""
    word = flag_word(text)
    return is_numeral(text) or (word is not None and len(word) > 1 and word != "no")
