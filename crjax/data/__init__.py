"""The three kinds of data, validated on construction and immutable afterwards."""

from crjax.data.checks import DataError
from crjax.data.frequencies import Frequencies
from crjax.data.histories import Histories
from crjax.data.removals import Removals

Data = Histories | Frequencies | Removals

__all__ = ["Data", "DataError", "Frequencies", "Histories", "Removals"]
