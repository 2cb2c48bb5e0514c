"""The kinds of data, validated on construction and immutable afterwards."""

from typing import TypeVar

from crjax.data.batch_marks import BatchMarks
from crjax.data.cautions import Gaps
from crjax.data.checks import DataError
from crjax.data.frequencies import Frequencies
from crjax.data.histories import Histories
from crjax.data.removals import Removals
from crjax.data.successes import Successes

Data = Histories | Frequencies | Removals | Successes | BatchMarks
Kind = TypeVar("Kind")

__all__ = [
    "BatchMarks",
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
    BatchMarks: "batch marks",
}


def as_kind(kind: type[Kind], data: object, user: str, *, uneven: bool = False) -> Kind:
    """The data as this kind, reduced if need be, or an error that names the `user` of them.

    Args:
        uneven: whether that user allows for the effort and the number of each sample's passes.
    """
    check_is_data(data)
    if isinstance(data, Removals) and kind is Removals and data._unevenness and not uneven:
        instead = "leslie and delury"
        if len(data.catches) > 1 and not data._effort_varies_by_pass:
            instead = "this, for each sample apart, with by= (--by)"
        raise DataError(
            f"{user} cannot allow for {data._unevenness}. The removal model can, and so can "
            f"{instead}."
        )
    if isinstance(data, BatchMarks) and kind is not BatchMarks:
        raise DataError(
            f"{user} needs {_DESCRIPTIONS[kind]}, but batch marks are only totals. They suit the "
            "models M0 and independence, and the estimators chapman (for two samples), schnabel "
            "and schumacher-eschmeyer."
        )
    # Losses leave the first captures as they were.
    if (gaps := gaps_in(data)).unsurveyed or (gaps.lost and kind is not Removals):
        by_group = " Or fit each group apart, with by= (--by)." * bool(gaps.unsurveyed)
        of_lists = "" if gaps.lost else ", and for lists a hierarchical model such as [12,3]"
        raise DataError(
            f"{user} cannot allow for {gaps}. These models can: M0, Mt, Mb, Mbh, Mtb, Mh2, Mth2, "
            f"Mbh2, Mtbh2, logistic-normal, latent-class, huggins and capture{of_lists}.{by_group}"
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
            "or crjax.Histories, crjax.Frequencies, crjax.Removals or crjax.BatchMarks."
        )
