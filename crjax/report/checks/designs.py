"""Which kind of study the data came from."""

from crjax.data import Data, Histories
from crjax.effort.rarefaction_words import nouns
from crjax.report.findings import Findings


def is_of_species(data: Data) -> bool:
    return nouns(data, is_incidence=False).units == "species"


def registers_of(findings: Findings) -> Histories | None:
    """The plots of a species table have no order either, but are no lists."""
    data = findings.data
    if isinstance(data, Histories) and findings.ordered is False and not is_of_species(data):
        return data
    return None
