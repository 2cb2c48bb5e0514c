"""The words by which users name columns, and write seen or not seen."""

import re

from crjax.data.numerals import is_numeral

COUNT = r"counts?|freq(uency)?|n"
CAPTURES = r"(n|nb|no|num|number_of)_?cap(ture)?s?|captures|times(_(seen|caught|captured))?"
CLASS = r"[kj]"
CLASS_COUNT = r"f_?[kj]?"
ABUNDANCE = r"abundances?|abund"
HISTORY = r"ch|((capture|encounter)_?)?history|caphist"
SPECIES = r"species(_?(id|name|code))?|taxon|taxa|otu(_?id)?|asv"
_THING = r"animal|individual|indiv|fish|bird|person|patient|subject|case|unit|record|victim"
_MARK = r"((ear|pit|floy|wing|leg)_?)?(tag|band|ring)|(micro)?chip"
UNIT = (
    rf"id|name|code|mrn|({_THING}|{_MARK})(_?(id|name|code|no|num|number))?|{SPECIES}"
    r"|(pit|nhs|study|participant)_?(id|code|no|number)"
)
# These head a column of ids, or as well a column that says how many there were.
COUNTABLE = rf"{_THING}|species|taxa|otu"
OCCASION = (
    r"((capture|trap|sampling|survey)_?)?(occasion|occ|date|day|night|session|event|visit|survey"
    r"|period|time|datetime|week|month|year|list|source|sample)(_?(no|num|number|id|name))?"
)
SAMPLE = r"(site|sample|plot|quadrat|transect|station|trap)s?(_?(no|id|name))?"
STRATUM = r"(site|plot|grid|area|region|colony|group|species|year)(_?(no|id|name|code))?"
PASS = r"(pass|run|sweep|removal)(_?(no|number))?"
_PASS = r"(pass|run|sweep|removal|catch)"
NUMBERED_PASS = rf"{_PASS}_?\d{{1,4}}|\d{{1,4}}(st|nd|rd|th)_?{_PASS}"
CATCH = r"catch(es)?|caught|removed"
TRAIT = (
    r"(is_?)?(sex|gender|male|female|age(_?class)?|adult|juvenile|young|mature|pregnant|dead|died"
    r"|alive|group|treatment|treated|control|stratum|urban|rural)"
)
TOTAL = (
    r"(grand_?|sub_?)?(totals?|sum)|totaal|totale|totalt|summe|(ins)?gesamt|suma|somme|razem"
    r"|celkem|toplam|yhteensä|итого|всего|合计|合計|总计"
)
SUMMARY = r"mean|average|avg|median|sd|st(an)?d(ard)?_?dev\w*|(species_)?richness"
_BRACKETED = re.compile(r"(?<=[\w ])\((n|no\.?|number|fish|k?g|[cm]m|s|min|[dmy]+[-/.dmy]+)\)$")

# Each is (seen, not seen).
SPELLINGS = (
    ("1", "0"), ("true", "false"), ("yes", "no"), ("y", "n"), ("t", "f"), ("x", "-"),
    ("present", "absent"), ("ja", "nein"), ("oui", "non"), ("wahr", "falsch"), ("vrai", "faux"),
    ("verdadero", "falso"),
)  # fmt: skip
FLAGS = {word: int(word == pair[0]) for pair in SPELLINGS for word in pair}
_SYNONYMS = {
    **dict.fromkeys(["sí", "si", "sim", "checked"], "yes"),
    **dict.fromkeys(["não", "unchecked"], "no"),
    **dict.fromkeys("+✓✔√", "x"),
    "\u2013": "-",
}


def is_named(name: str, *patterns: str) -> bool:
    """In any letter case, with any punctuation between the words, and any unit in brackets."""
    plain = re.sub(r"[\W_]+", "_", _BRACKETED.sub("", name.lower())).strip("_")
    return any(re.fullmatch(pattern, plain) for pattern in patterns)


def named(names: list[str], *patterns: str) -> list[str]:
    return [name for name in names if is_named(name, *patterns)]


def flag_word(value: object) -> str | None:
    """The key of `FLAGS` that this cell spells, if any."""
    text = str(value).strip().lower()
    if match := re.fullmatch(r"([01])[.,]0*", text):
        return match[1]
    return text if text in FLAGS else _SYNONYMS.get(text)


def is_value(text: str) -> bool:
    """Whether a cell is plainly data. A single letter could as well name a list."""
    word = flag_word(text)
    return is_numeral(text) or (word is not None and len(word) > 1 and word != "no")
