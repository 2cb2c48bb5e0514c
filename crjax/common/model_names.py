"""What people call each model and estimator. JSON, tables of data and options keep the labels."""

import re
from collections.abc import Mapping, Sequence
from math import comb
from typing import NamedTuple

from crjax.common.formatting import shortened

_AND_LAST = "individuals differ; short-lived trap response"
_NAMES = {
    "M0": ("M0", "one chance of capture throughout"),
    "independence": ("Mt", "capture varies by occasion"),
    "Mb": ("Mb", "trap-happy or trap-shy"),
    "Mtb": ("Mtb", "occasions differ; trap-happy or trap-shy"),
    "Mbh": ("Mbh", "individuals differ; trap-happy or trap-shy"),
    "Mh-chao": ("Mh Chao", "a lower bound, however individuals differ"),
    "Mh-poisson": ("Mh Poisson", "individuals differ, few hard to catch"),
    "Mh-darroch": ("Mh Darroch", "capture varies by individual"),
    "Mh-gamma": ("Mh gamma", "individuals differ, many hard to catch"),
    "Mth-chao": ("Mth Chao", "a lower bound, however individuals differ"),
    "Mth-poisson": ("Mth Poisson", "individuals differ, few hard to catch"),
    "ho2": ("Mth Darroch", "capture varies by occasion and individual"),
    "Mth-gamma": ("Mth gamma", "individuals differ, many hard to catch"),
    "serial": ("Mt Markov", "occasions differ; short-lived trap response"),
    "ho2-serial": ("Mth Darroch Markov", _AND_LAST),
    "logistic-normal": ("Mth logit-normal", "individuals differ on a bell curve"),
    "mixed-serial": ("Mth logit-normal Markov", _AND_LAST),
    "latent-class": ("Mth mixture", "hidden classes differ in catchability"),
    "quasi-symmetry": ("quasi-symmetry", "individuals differ in any way"),
    "quasi-symmetry-serial": ("quasi-symmetry Markov", _AND_LAST),
    "general-latent-class": ("general latent classes", "each has its own chances of capture"),
    "overdispersed-poisson": ("overdispersed log-linear", "counts stray at random from Mt"),
    "multivariate-logit-normal": ("multivariate logit-normal", "individuals differ by occasion"),
    "Mh2": ("Mh2", "two hidden classes"),
    "Mth2": ("Mth2", "two hidden classes; occasions differ"),
    "Mbh2": ("Mbh2", "two hidden classes; trap-happy or trap-shy"),
    "Mtbh2": ("Mtbh2", "two hidden classes; occasions differ; trap-happy or trap-shy"),
    "binomial": ("M0 binomial", "one chance of capture throughout"),
    "beta-binomial": ("Mh beta-binomial", "individuals differ on a beta curve"),
    "binomial-mixture": ("Mh mixture", "hidden classes differ in catchability"),
    "poisson": ("Poisson", "all are seen at one rate"),
    "geometric": ("geometric", "rates vary on an exponential curve"),
    "negative-binomial": ("negative binomial", "rates vary on a gamma curve"),
    "poisson-lognormal": ("Poisson-lognormal", "rates vary on a lognormal curve"),
    "poisson-mixture": ("Poisson mixture", "hidden classes differ in rate"),
    "removal": ("Zippin removal", "one catchability on every pass"),
    "npmle": ("nonparametric bound", "however individuals differ"),
    "chao": ("Chao", "a lower bound, however individuals differ"),
    "chao2": ("Chao2", "a lower bound, however individuals differ"),
    "zelterman": ("Zelterman", "from those seen once or twice"),
    "turing": ("Turing", "all are equally catchable"),
    "robust-turing": ("robust Turing", "all but a few are equally catchable"),
    "generalised-turing": ("generalised Turing", "rates vary on a gamma curve"),
    "ace": ("ACE", "from the coverage of those seen rarely"),
    "ice": ("ICE", "from the coverage of those seen rarely"),
    "jackknife": ("jackknife", "capture varies by individual"),
    "sample-coverage": ("sample coverage", "three dependent lists"),
    "sample-coverage-N1": ("one-step sample coverage", "three dependent lists, little overlap"),
    "petersen": ("Lincoln-Petersen", "two independent samples"),
    "chapman": ("Chapman", "two independent samples, corrected for bias"),
    "schnabel-chapman": ("Schnabel-Chapman", "several samples, corrected for bias"),
    "schumacher-eschmeyer": ("Schumacher-Eschmeyer", "several samples, by regression"),
    "carle-strub": ("Carle-Strub", "removal, steadied for small catches"),
    "leslie": ("Leslie", "catch rate against the earlier catch"),
    "delury": ("DeLury", "catch rate against the earlier effort"),
}
_FOR_LISTS = {
    "M0": ("equal independent lists", "one chance of being on any list"),
    "independence": ("independent lists", "no list bears on another"),
    "ho2": ("Darroch heterogeneity", "some are likelier to be on every list"),
    "logistic-normal": ("Rasch heterogeneity", "individuals differ on a bell curve"),
    "latent-class": ("latent classes", "hidden classes differ in being listed"),
}
_HETEROGENEITY = ("+darroch", "+poisson", "+gamma")
_MOST_NAMED, _LETTERS_IN_A_NAME, _LETTERS_IN_GLOSS = 4, 12, 150
_OPTION = re.compile(r"([\w:\[\]]+)=(.*)", re.DOTALL)
_BRACKETS = re.compile(r"\[([\d:,]+)\](?:\+(\w+))?")


class Name(NamedTuple):
    short: str
    gloss: str = ""

    @property
    def full(self) -> str:
        """For a row of a plot: Mt, capture varies by occasion."""
        return f"{self.short}, {self.gloss}" if self.gloss else self.short

    @property
    def in_prose(self) -> str:
        return f"{self.short} ({self.gloss})" if self.gloss else self.short


def name_of(label: str, lists: Sequence[str] = ()) -> Name:
    """`lists` names the columns, if they are lists. A label that is not known stays as it is."""
    if numbered := _BRACKETS.fullmatch(label):
        return _of_brackets(numbered[1], numbered[2], lists)
    base, options = parts_of(label)
    if base in ("capture", "huggins"):
        return _of_capture(base, options)
    if base not in _NAMES:
        return _of_list_formula(label, lists)
    short, gloss = _FOR_LISTS[base] if lists and base in _FOR_LISTS else _NAMES[base]
    if formula := options.pop("formula", ""):
        terms = _terms(formula)
        short = " + ".join([short, *terms])
        if base in ("poisson", "binomial", "removal"):
            gloss = (
                f"{'the rate' if base == 'poisson' else 'catchability'} depends on {_and(terms)}"
            )
        else:
            gloss += f", allowing for {_and(terms)}"
    for key, value in options.items():
        short, gloss = _with_option(Name(short, gloss), key, value, bool(formula))
    return Name(short, gloss)


def parts_of(label: str) -> tuple[str, dict[str, str]]:
    """The name that `--model` takes, and the options."""
    base, _, rest = label.partition("(")
    found = [_OPTION.fullmatch(part) for part in _split(rest[:-1], ",")]
    options = {one[1]: one[2] for one in found if one}
    return (base, options) if rest.endswith(")") and all(found) else (label, {})


def _with_option(name: Name, key: str, value: str, has_formula: bool) -> tuple[str, str]:
    short, gloss = name
    match key:
        case "separate":
            return f"{short} by sample", "each sample has its own catchability"
        case "random_effect":
            varies = f"{gloss}, and varies" if has_formula else "catchability varies"
            return f"{short}, random samples", f"{varies} at random by sample"
        case "one_inflated":
            return f"one-inflated {short}", f"{gloss}, but extra ones are seen once"
        case "classes":
            return f"{short} with {value} classes", gloss
        case "nodes":
            return f"{short} with {value} nodes", gloss
        case "equal_means":
            return f"{short} with equal means", gloss
    return f"{short} with {key.replace('_', ' ')} {value}", gloss


def _of_capture(base: str, options: dict[str, str]) -> Name:
    """Otis's letters for what the formula holds, and then its covariates."""
    terms = [term for term in _terms(options.get("formula", "1")) if term != "1"]
    by_time = "occasion" in terms or (base == "huggins" and options.get("time") != "False")
    responds = "behaviour" in terms or "behaviour" in options
    classes, is_random = options.get("classes", ""), "random_effect" in options
    covariates = [term for term in terms if term not in ("occasion", "behaviour")]
    letters = "t" * by_time + "b" * responds + "h" * bool(classes or is_random) + classes
    short = " + ".join([f"M{letters or 0}", *covariates])
    # Without covariates, it could be taken for the model of the same letters.
    prefix = "Huggins " * (base == "huggins" or not covariates)
    causes = ["occasion"] * by_time + ["earlier capture"] * responds + covariates
    causes += ["hidden class"] * bool(classes) + ["individual"] * is_random
    return Name(prefix + short, f"capture varies by {_and(causes)}" if causes else _NAMES["M0"][1])


def _of_brackets(written: str, heterogeneity: str | None, lists: Sequence[str]) -> Name:
    # Beyond 9 lists, 12 is a list and 1:2 a pair.
    is_joined = ":" in written or len(lists) > 9
    terms = [part.split(":") if is_joined else list(part) for part in written.split(",")]
    return _of_lists(terms, {}, heterogeneity, lists)


def _of_list_formula(label: str, lists: Sequence[str]) -> Name:
    """One as a search writes it, such as a*b + c + sex*(a + c). Any other stays as it is."""
    numbers = {name: str(place) for place, name in enumerate(lists, start=1)}
    parts = _split(label, "+")
    heterogeneity = parts.pop() if label.endswith(_HETEROGENEITY) else None
    terms, slopes = [], {}
    for part in parts:
        first, *others = factors = [one.strip("`") for one in _split(part, "*")]
        if set(factors) <= set(numbers):
            terms.append([numbers[one] for one in factors])
            continue
        crossed = _terms(re.sub(r"^\((.*)\)$", r"\1", _split(part, "*")[-1]))
        if len(others) != 1 or first in numbers or not set(crossed) <= set(numbers):
            return Name(label)
        slopes[_terms(first)[0]] = [numbers[one] for one in crossed]
    return _of_lists(terms, slopes, heterogeneity, lists)


def _of_lists(
    terms: Sequence[Sequence[str]],
    slopes: Mapping[str, Sequence[str]],
    heterogeneity: str | None,
    lists: Sequence[str],
) -> Name:
    """Lists go by name if all the names are brief. Else by number, and the gloss names them."""
    names = {str(place): shortened(name) for place, name in enumerate(lists, start=1)}
    are_brief = 0 < len(lists) <= _MOST_NAMED and max(map(len, lists)) <= _LETTERS_IN_A_NAME
    count = len(lists) or len({member for term in terms for member in term})
    linked = [term for term in terms if len(term) > 1]
    by_name = ", ".join(" & ".join(names.get(one, one) for one in term) for term in linked)
    if not linked and heterogeneity and not slopes:
        return Name(f"{heterogeneity.capitalize()} heterogeneity", _FOR_LISTS["ho2"][1])
    if not linked:
        short, gloss = _FOR_LISTS["independence"]
    elif count > 2 and [len(term) for term in linked] == [2] * comb(count, 2):
        short, gloss = "all pairs linked", "each list bears on every other"
    elif are_brief:
        short, gloss = f"{by_name} linked", "no other lists bear on one another"
    else:
        short = f"lists {', '.join('&'.join(term) for term in linked)} linked"
        fits = names and len(by_name) <= _LETTERS_IN_GLOSS
        gloss = by_name if fits else "numbered in the order of the columns"
    for covariate, own in slopes.items():
        some = _and([names[one] if are_brief else one for one in own])
        short += f"; {'all' if len(own) == count else some} by {covariate}"
    if slopes:
        gloss += f"; listing varies by {_and(list(slopes))}"
    if heterogeneity is None:
        return Name(short, gloss)
    return Name(f"{short} + {heterogeneity.capitalize()}", f"{gloss}; individuals differ too")


def _terms(formula: str) -> list[str]:
    terms = (re.sub(r"^[IC]\((.*)\)$", r"\1", term) for term in _split(formula, "+"))
    return [term.replace("`", "") for term in terms]


def _split(text: str, mark: str) -> list[str]:
    """At each mark that is outside brackets and quotes."""
    parts, depth, is_quoted = [""], 0, False
    for letter in text:
        is_quoted ^= letter == "`"
        depth += 0 if is_quoted else (letter in "([") - (letter in ")]")
        if letter == mark and not (depth or is_quoted):
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts]


def _and(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
