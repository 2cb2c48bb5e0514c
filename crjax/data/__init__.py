"""The three kinds of data, validated on construction and immutable afterwards."""

from crjax.data.checks import DataError
from crjax.data.frequencies import Frequencies
from crjax.data.histories import Histories
from crjax.data.removals import Removals

Data = Histories | Frequencies | Removals

__all__ = [
    "Data",
    "DataError",
    "Frequencies",
    "Histories",
    "Removals",
    "as_frequencies",
    "as_removals",
]


def as_frequencies(data: object, user: str) -> Frequencies:
    """The data as frequencies, or an error that names the `user` that needs them."""
    if isinstance(data, Histories):
        return data.frequencies()
    if isinstance(data, Frequencies):
        return data
    raise _wrong_kind(data, user, "frequency counts or capture histories")


def as_removals(data: object, user: str) -> Removals:
    if isinstance(data, Histories):
        return data.removals()
    if isinstance(data, Removals):
        return data
    raise _wrong_kind(data, user, "removal catches or capture histories")


def _wrong_kind(data: object, user: str, needed: str) -> Exception:
    if isinstance(data, Data):
        return DataError(
            f"{user} needs {needed}, but these data are {type(data).__name__.lower()}."
        )
    return TypeError(
        f"Expected crjax data, not {type(data).__name__}. Use crjax.read(path or DataFrame), or "
        "crjax.Histories, crjax.Frequencies or crjax.Removals."
    )
