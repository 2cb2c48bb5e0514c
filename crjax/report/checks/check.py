"""The form in which every check gives its result."""

from dataclasses import dataclass

from crjax.common.formatting import Record
from crjax.report.layout.document import Section


@dataclass(frozen=True)
class Check:
    key: str
    """Its name under `checks` in JSON."""
    content: Record
    section: Section
    """Its part of the full report."""
    method: str
    """Its sentence in the methods paragraph."""
    warning: str = ""
    """What puts the answer in doubt. It stands beside the headline."""
    advice: str = ""
    """A line for what to do next."""
