"""The kinds of data, validated on construction and immutable afterwards."""

from typing import TypeVar

from crjax.data.cautions import Gaps
from crjax.data.checks import DataError
from crjax.data.frequencies import Frequencies
from crjax.data.histories import Histories
from crjax.data.removals import Removals
from crjax.data.successes import Successes

Data = Histories | Frequencies | Removals | Successes
Kind = TypeVar("Kind")

__all__ = [
    "Data",
    "DataError",
    "Frequencies",
    "Histories",
    "Removals",
    "Successes",
    "as_frequencies",
    "as_kind",
    "as_removals",
    "check_is_data",
    "gaps_in",
]


_DESCRIPTIONS: dict[type, str] = {
    Histories: "capture histories",
    Frequencies: "frequency counts or capture histories",
    Removals: "removal catches or capture histories",
}


def as_kind(kind: type[Kind], data: object, user: str) -> Kind:
    """The data as this kind, reduced if need be, or an error that names the `user` of them."""
    check_is_data(data)
    # Losses leave the first captures as they were.
    if (gaps := gaps_in(data)).unsurveyed or (gaps.lost and kind is not Removals):
        by_group = " Or fit each group apart, with by= (--by)." * bool(gaps.unsurveyed)
        raise DataError(
            f"{user} cannot allow for {gaps}. These models can: M0, Mt, Mb, Mbh, Mtb, Mh2, Mth2, "
            f"Mbh2, Mtbh2, logistic-normal, latent-class, huggins and capture.{by_group}"
        )
    if isinstance(data, Histories) and kind is not Histories:
        data = data.frequencies() if kind is Frequencies else data.removals()
    if not isinstance(data, kind):
        found = type(data).__name__.lower()
        raise DataError(f"{user} needs {_DESCRIPTIONS[kind]}, but these data are {found}.")
    return data


def gaps_in(data: object) -> Gaps:
    return data._gaps if isinstance(data, Histories) else Gaps(0, 0)


def as_frequencies(data: object, user: str) -> Frequencies:
    return as_kind(Frequencies, data, user)


def as_removals(data: object, user: str) -> Removals:
    return as_kind(Removals, data, user)


def check_is_data(data: object) -> None:
    if not isinstance(data, Data):
        raise TypeError(
            f"Expected crjax data, not {type(data).__name__}. Use crjax.read(path or DataFrame), "
            "or crjax.Histories, crjax.Frequencies or crjax.Removals."
        )
