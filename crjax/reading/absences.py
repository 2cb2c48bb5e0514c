"""Where a register did not operate, as `absent=` and --absent state it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from crjax.data import DataError
from crjax.data.tables.numerals import as_text

Stratum = dict[str, list[str]]
"""The units that have, in every one of these columns, any of its values."""
Absences = dict[str, list[Stratum]]


def checked_absences(given: Any) -> Absences:
    if not isinstance(given, Mapping):
        raise _malformed(given)
    return {as_text(name): _strata(where) for name, where in given.items()}


def as_fields(absent: Mapping[str, Any]) -> list[list[str]]:
    """For each --absent, the register and then each COLUMN=VALUE."""
    return [
        [name, *(f"{column}={value}" for column, values in stratum.items() for value in values)]
        for name, strata in checked_absences(absent).items()
        for stratum in strata
    ]


def from_fields(options: Iterable[Sequence[str]]) -> Absences:
    absent: Absences = {}
    for fields in options:
        if len(fields) < 2 or not all("=" in field for field in fields[1:]):
            raise DataError(
                "--absent takes a register and where it did not operate, such as "
                f"clinic,region=north,region=west; not {','.join(fields)!r}."
            )
        stratum: Stratum = {}
        for column, _, value in (field.partition("=") for field in fields[1:]):
            stratum.setdefault(column.strip(), []).append(value)
        absent.setdefault(fields[0], []).append(stratum)
    return absent


def _strata(where: Any) -> list[Stratum]:
    strata = where if isinstance(where, list | tuple) else [where]
    if not (strata and all(isinstance(one, Mapping) and one for one in strata)):
        raise _malformed(where)
    return [{as_text(name): _values(values) for name, values in one.items()} for one in strata]


def _values(given: Any) -> list[str]:
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    if not (values := [as_text(value) for value in ([given] if is_one else given)]):
        raise _malformed(given)
    return values


def _malformed(given: object) -> DataError:
    return DataError(
        "absent= names each register and where it did not operate, such as "
        f"{{'clinic': {{'region': ['north']}}}}; not {given!r}."
    )
