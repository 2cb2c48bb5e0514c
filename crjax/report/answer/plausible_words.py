"""What the plausible range is, its record on studies of the same kind, and why there is none."""

from crjax.data import BatchMarks, Histories, Removals
from crjax.report.answer.clues import Clues, Lack
from crjax.report.answer.plausible import DEGREES_OF_FREEDOM, calibration
from crjax.report.answer.rules import Grounds
from crjax.report.findings import USUAL_LEVEL, Findings

_ENOUGH_STUDIES = 5
_WHY_NONE = {
    Lack.ONE_UNIT: "Only one was seen, which cannot show how many others there are.",
    Lack.RECAPTURES: "With no recaptures to speak of, nothing shows what share was seen.",
    Lack.SINGLETONS: (
        "None was seen exactly once, and it is those that show how many were missed. If rare "
        "records were filtered out, put them back."
    ),
    Lack.DEPLETION: (
        "Some catches do not fall clearly from pass to pass, so nothing shows how many are left."
    ),
    Lack.STRATUM: (
        "By the covariates, some kinds were hardly ever seen twice, so nothing shows how many of "
        "those there are. Take each group alone with --by, or merge a small group with another."
    ),
    Lack.OVERLAP: "The records overlap too little to show what share was seen.",
}


def kind_of(findings: Findings) -> str:
    """The kind of study whose record applies."""
    data = findings.data
    if isinstance(data, Histories) and not data._is_of_species:
        return "capture histories" if findings.ordered else "lists"
    return {Removals: "removals", BatchMarks: "batch marks"}.get(type(data), "counts")


def record(findings: Findings) -> list[str]:
    return record_of(kind_of(findings), findings.settings.level)


def record_of(kind: str, level: float) -> list[str]:
    whole, own = (calibration()["record"][name] for name in ("all", kind))
    at_level = "it" if level == USUAL_LEVEL else "its 95% form"
    sentences = [
        "The plausible range is calibrated on past studies whose true number is known, and is not "
        "a confidence interval under a model.",
        f"In real cases left out of the calibration, {at_level} held the truth in "
        f"{whole['held']} of {whole['finite']} ({own['held']} of {own['finite']} with {kind}).",
    ]
    if own["studies"] < _ENOUGH_STUDIES:
        sentences.append(
            f"Too few studies with {kind} have a known answer to be sure of that: "
            f"{'most' if own['studies'] else 'all'} of those cases are other kinds of study, "
            "rearranged."
        )
    return sentences


def why_no_number(grounds: Grounds) -> str:
    """Empty if there is one, or if none was sought."""
    return _WHY_NONE[grounds.clues] if isinstance(grounds.clues, Lack) else ""


def method(findings: Findings, grounds: Grounds) -> str:
    """Empty if there is no plausible range."""
    if not isinstance(grounds.clues, Clues):
        return ""
    is_fished = isinstance(findings.data, Removals | BatchMarks)
    start = (
        "the estimate under equal catchability"
        if is_fished
        else "a lower bound (Chao 1987) and the Akaike-weighted average of the models"
    )
    return (
        f"The best figure and plausible range come from {start}, corrected by how far those missed "
        f"in {calibration()['record']['all']['finite']} real data sets of known size. The error in "
        f"the logarithm of the number unseen was taken to be Student's t on {DEGREES_OF_FREEDOM} "
        "degrees of freedom."
    )
