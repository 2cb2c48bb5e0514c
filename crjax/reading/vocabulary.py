"""The words by which users name columns, and write seen or not seen."""

import re

from crjax.data.tables.numerals import is_numeral

UNNAMED = "(unnamed)"
# Columns that the reader adds, to fit by: a table of species has samples, and dates have periods.
EACH_SAMPLE, EACH_SITE, EACH_PERIOD = "sample", "site", "period"
EACH_CATCH = "(catch)"

COUNT = r"counts?|freq(uency)?|n"
COUNT_LIKE = (
    r"(.*_)?(counts?|freq\w*|num\w*|total|n|nb|units|cases|people|individuals|animals)(_.*)?"
)
CAPTURES = r"(n|nb|no|num|number_of)_?cap(ture)?s?|captures|times(_(seen|caught|captured))?"
CLASS = r"[kj]"
CLASS_COUNT = r"f_?[kj]?"
ABUNDANCE = r"abundances?|abund"
ABUNDANCE_LIKE = r"(.*_)?abund\w*|specimens|reads|stems"
HISTORY = r"ch|((capture|encounter)_?)?history|caphist"
SPECIES = r"species(_?(id|name|code))?|taxon|taxa|otu(_?id)?|asv"
SPECIES_LIKE = (
    rf"{SPECIES}|(species|taxon|spp?)(_?(code|id|name|no|number))?|genus|morphospecies"
    r"|(common|scientific|latin)_?name|(fish|bird|plant|tree|host)_?species"
)
_THING = r"animal|individual|indiv|fish|bird|person|patient|subject|case|unit|record|victim"
_MARK = r"((ear|pit|floy|wing|leg)_?)?(tag|band|ring)|(micro)?chip"
UNIT = (
    rf"id|name|code|mrn|({_THING}|{_MARK})(_?(id|name|code|no|num|number))?|{SPECIES}"
    r"|(pit|nhs|study|participant)_?(id|code|no|number)"
)
# A unit's mark, unless a column has a plainer name.
TAG = r"(.*_)?(tag|pit|mark|ring|band|chip|transponder|rfid|toe_?clip|collar|mrn|ssn)(_.*)?"
CODE = r".*_(id|no|code|key)|.*code|(sp|spp|species|taxon|aphia|tax)(id|no|num|number|key)|tsn"
# These head a column of ids, or as well a column that says how many there were.
COUNTABLE = rf"{_THING}|species|taxa|otu"
OCCASION = (
    r"((capture|trap|sampling|survey)_?)?(occasion|occ|date|day|night|session|event|visit|survey"
    r"|period|time|datetime|week|month|year|list|source|sample)(_?(no|num|number|id|name))?"
)
TIME_LIKE = r"(.*_)?(occasion|date|day|night|session)(_.*)?"
SAMPLE = r"(site|sample|plot|quadrat|transect|station|trap)s?(_?(no|id|name))?"
GROUP = r"(site|plot|grid|area|region|colony|group|year)(_?(no|id|name|code))?"
STRATUM = rf"{GROUP}|species(_?(no|id|name|code))?"
PLACE = (
    r"(study_?|sampling_?)?(site|plot|grid|area|region|colony|location|locality|stream|river|creek"
    r"|reach|section|lake|pond|pool|island|wood|district|county|country)(_?(no|id|name|code))?"
)
# The samples within a site, and every name of where a record of species was made.
PLOT = (
    r"((sub)?(sample|plot|quadrat)|quad|transect|station|trap|pitfall|point|core|rep(licate)?)"
    r"(_?(no|nr|num|number|id|name|code))?"
)
WHERE = (PLACE, SAMPLE, PLOT, r"(habitat|treatment|block|zone|stand)(_?(no|id|name|code|type))?")
# These are no counts, but at 0 they say that a species was not there.
AMOUNT = r"(.*_)?(cover|biomass|density|basal_?area)(_.*)?"
PRESENCE = r"presen(t|ce)(_absence)?|occurrence|incidence|detected|pa"
YEAR = r"(survey_?|study_?)?(year|yr)"
# Occasions may be numbered afresh in each of these.
SURVEY = rf"{YEAR}|session|season|trip"
VISIT = r"(visit|survey|event|round)(_?(no|num|number|id))?"
AREA = r"area"
# Classes of fish that the same passes, or the same nets, catch side by side.
KIND = (
    r"(fish_?)?(sex|age|(life_?)?stage|origin|cohort|class"
    r"|(age|size|length|len|tl|fl|inch|cm|year)_?(class|group|cat(egory)?|bin|range)(_.*)?)"
)
FISH_SIZE = r"((fish|fork|total|standard)_?)?(length|len|tl|fl|size|weight|wt|mass)(_(mm|cm|in|g))?"
PASS = r"(pass|run|sweep|removal)(_?(no|nr|num|number))?"
PASSES_MADE = r"((n|no|nr|num|number|total)_?(of_)?)(passes|runs)|passes(_(made|done))?|n_?pass"
_PASS = r"(pass|run|sweep|removal|catch)"
NUMBERED_PASS = rf"{_PASS}_?\d{{1,4}}|\d{{1,4}}(st|nd|rd|th)_?{_PASS}"
CATCH = r"catch(es)?|caught|removed"
OF_ABUNDANCE = (COUNT_LIKE, COUNTABLE, CATCH, ABUNDANCE_LIKE)
EFFORT = (
    r"(.*_)?effort.*|(.*_)?(seconds|secs?|minutes|mins|hours|hrs|duration|traps|nets|hooks|pots"
    r"|(trap|net|rod|boat|angler|person)_?(nights|days|hours|lifts|sets)|(shock|soak|fishing|ef|search)_?time(_.*)?"
    r"|(shock|soak|fishing|ef|pass)(seconds|secs|minutes|hours)"
    r"|(seconds|minutes|hours|days|time)_?(fished|shocked))(_?(pass|run|p)?_?\d+)?"
    r"|((n|no|num|number|total)_?(of_)?)?(boats|vessels|anglers|fishers|fishermen|hauls|sets|tows"
    r"|rods|trawls|lifts|casts|dives)(_?(pass|run|p)?_?\d+)?"
)
RECAPTURE = r"(is_?)?(re_?cap\w*|re_?trap\w*|new|marked|tagged)"
MEASUREMENT = (
    r"(.*_)?(weight|wt|mass|length|len|tl|fl|svl|width|height|depth|temp|temperature|rain|rainfall"
    r"|wind|cloud|humidity|conductivity|flow|voltage|elevation|altitude|lat|latitude|lon|longitude"
    r"|easting|northing|wing|tail|tarsus|foot|size|mm|cm|g|kg|m2)(_.*)?"
)
DIED = (
    r"(is_?|trap_?)?(died|dead|death|mort|mortality|killed|euthani[sz]ed|removed"
    r"|loss(_?on_?capture)?)(_(in|on|at)_.*)?"
)
RELEASED = r"(is_?)?(released(_alive)?|alive|survived)"
FATE = (
    r"((capture|trap|handling|release|animal)_?)?(fate|disposition|status|outcome)(_?code)?"
    r"|release_?code"
)
# These may as well tell of rank, of an illness, or of the winter that followed.
VAGUE_FATE = r"((capture|trap|handling|animal)_?)?(status|outcome)(_?code)?|(is_?)?(alive|survived)"
SURVEYED = r"((is|was|traps?|nets?)_?)?(surveyed|sampled|trapped|visited|open(ed)?|active|set|done)"
CALLED_OFF = r"(not_?|un)(surveyed|sampled|trapped|visited)|cancell?ed|missed|skipped|rained_?off"
WEATHER = (
    r"(.*_)?(weather|(min|max|mean|air|water)?temp(erature)?|rain(fall)?|precip(itation)?|wind"
    r"|cloud|humidity|snow|frost|sun(shine)?|(day|moon)light|moon|tide)(_.*)?"
)
# An animal passes from one to another within a study.
TRAP = r"(.*_)?(trap|detector|camera|station|net)(_.*)?"
REMARKS = r"(note|remark|comment)s?"
TRAIT = (
    r"(is_?)?(sex|gender|male|female|age(_?class)?|adult|juvenile|young|mature|pregnant|dead|died"
    r"|alive|group|treatment|treated|control|stratum|urban|rural)"
)
TOTAL = (
    r"(grand_?|sub_?)?(totals?|sum)|totaal|totale|totalt|summe|(ins)?gesamt|suma|somme|razem"
    r"|celkem|toplam|yhteensä|итого|всего|合计|合計|总计"
)
SUMMARY = r"mean|average|avg|median|sd|st(an)?d(ard)?_?dev\w*|(species_)?richness"
_ZERO_OR_ONE = re.compile(r"([01])([.,]0*)?(e[-+]?0+)?")
_DOTTED_HISTORY = re.compile(r"\.*[01][01.]*")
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


def series_of(names: list[str], stem: str) -> list[str]:
    """Such as x1, x2, x3, or x_1 or x.1, which hold a covariate x on each occasion."""
    pattern = re.compile(rf"{re.escape(stem)}[ ._]?\d+", re.IGNORECASE)
    found = [] if stem in names else list(filter(pattern.fullmatch, names))
    return found if len(found) > 1 else []


def flag_word(value: object) -> str | None:
    """The key of `FLAGS` that this cell spells, if any."""
    text = str(value).strip().lower()
    if match := _ZERO_OR_ONE.fullmatch(text):
        return match[1]
    return text if text in FLAGS else _SYNONYMS.get(text)


def is_value(text: str) -> bool:
    """Whether a cell is plainly data. A single letter could as well name a list."""
    word = flag_word(text)
    if _DOTTED_HISTORY.fullmatch(text):
        return True
    return is_numeral(text) or (word is not None and len(word) > 1 and word != "no")
