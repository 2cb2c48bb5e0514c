"""What the caller of `read` said about the file."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, Literal

from crjax.common.formatting import Record, listed
from crjax.common.options import require_switch
from crjax.common.shell import command_line
from crjax.data import DataError
from crjax.data.tables.table import Table
from crjax.reading.absences import Absences, as_fields, checked_absences
from crjax.reading.vocabulary import (
    EACH_PERIOD,
    EACH_SAMPLE,
    EACH_SITE,
    SPECIES_LIKE,
    UNNAMED,
    WHERE,
    is_named,
    series_of,
)

LAYOUTS = {
    "histories": "a table of capture histories",
    "ch": "capture histories in strings",
    "mark": "a MARK file",
    "long": "a record of each capture",
    "frequencies": "a frequency table",
    "abundance": "a count for each unit",
    "incidence": "the number of samples, then a count for each unit",
    "incidence-frequencies": "the number of samples, then a frequency table",
    "species-rows": "a table with species in rows and samples in columns",
    "species-columns": "a table with samples in rows and species in columns",
    "removals": "removal catches",
    "batch-marks": "the numbers marked, caught and recaptured",
}
LOG_OPTIONS = ("day_first", "match_case", "skip_no_id")
UNSURVEYED, NOT_SEEN, LOST = "unsurveyed", "not-seen", "lost"
_CHOICES = {
    "layout": tuple(LAYOUTS),
    "tally": ("occasions", "captures"),
    "blank": (UNSURVEYED, NOT_SEEN, LOST),
    "repeated": ("first", "mean"),
    "decimal": (".", ","),
}
_SWITCHES = {
    "complete": ("--complete", "--incomplete"),
    "day_first": ("--day-first", "--month-first"),
    "match_case": ("--match-case", "--ignore-case"),
    "skip_no_id": ("--skip-no-id", "--keep-every-id"),
}


@dataclass(frozen=True)
class Request:
    id: str | None = None
    absent: Absences | None = None
    layout: str | None = None
    columns: tuple[str, ...] | None = None
    count: str | Literal[False] | None = None
    covariates: tuple[str, ...] = ()
    occasion_covariates: str | None = None
    """What stands for that table in a command. The table itself is opened apart."""
    blank: str | None = None
    repeated: str | None = None
    complete: bool | None = None
    occasions: int | tuple[str, ...] | None = None
    tally: str | None = None
    groups: int | tuple[str, ...] | None = None
    day_first: bool | None = None
    match_case: bool | None = None
    skip_no_id: bool | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    @classmethod
    def of(cls, **options: Any) -> "Request":
        given = {name: value for name, value in options.items() if value is not None}
        for name, value in given.items():
            if name in _CHOICES and value not in _CHOICES[name]:
                choices = ", ".join(map(repr, _CHOICES[name]))
                raise DataError(f"{spelt(name)} must be one of {choices}; not {value!r}.")
            if name in ("occasions", "groups") and not isinstance(value, Iterable):
                given[name] = _whole(name, value)
            elif name in ("columns", "covariates", "occasions", "groups"):
                given[name] = _names(name, value)
            elif name == "absent":
                given[name] = checked_absences(value) or None
            elif name in _SWITCHES:
                given[name] = require_switch(name, value, DataError)
            elif name != "occasion_covariates" and (value is not False or name != "count"):
                given[name] = _name(value)
        return cls(**given)

    def given(self) -> Record:
        options = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in options.items() if value not in (None, ())}

    def refuse(self, what: str, *options: str) -> None:
        """An option that does nothing here means that the file is not what the caller thinks."""
        for name in options:
            if getattr(self, name) is not None and (name, getattr(self, name)) != ("count", False):
                raise DataError(f"{spelt(name)} does not apply to {what}.")

    def with_covariates(self, *names: str) -> Record:
        return {"covariates": (*self.covariates, *names)}

    @property
    def named_columns(self) -> list[str]:
        return [*(self.columns or ()), *([self.count] if self.count else ()), *self.covariates]

    @property
    def is_by_site(self) -> bool:
        return any(is_named(name, *WHERE) for name in self.covariates)

    @property
    def number_of_occasions(self) -> int | None:
        if isinstance(self.occasions, tuple):
            raise DataError(
                f"Here {spelt('occasions')} takes a number. Names are for long records."
            )
        return self.occasions

    def respelt(self, table: Table) -> Table:
        """The table, with its columns spelt as the caller spelt them."""
        wanted = self.named_columns
        folded: dict[str, list[str]] = {}
        for name in table.names:
            folded.setdefault(_folded(name), []).append(name)
        spellings = {
            twins[0]: name for name in wanted if len(twins := folded.get(_folded(name), [])) == 1
        }
        for stem in set(self._stems(table)) - set(spellings.values()):
            spellings |= {one: stem + one[len(stem) :] for one in series_of(table.names, stem)}
        return table.renamed(spellings)

    def matched(self, table: Table, of_occasions: Sequence[str] = ()) -> Table:
        """`respelt`, once every name is found in it or among the covariates `of_occasions`."""
        table = self.respelt(table)
        stems = [name for name in self._stems(table) if series_of(table.names, name)]
        elsewhere = {EACH_PERIOD, EACH_SAMPLE, *of_occasions, *stems}
        # Sites may head the columns, or name the rows under no heading.
        if self.tally or self._has_species(table) or table.names[:1] == [UNNAMED]:
            elsewhere.add(EACH_SITE)
        elsewhere &= set(self.covariates)
        if absent := [x for x in self.named_columns if x not in elsewhere and x not in table]:
            also = f" The occasions table has: {listed(of_occasions)}." * bool(of_occasions)
            raise DataError(
                f"No column is named {absent[0]!r}. There are: {listed(table.names)}.{also}"
            )
        if self.count in (self.columns or ()):
            raise DataError(f"Column {self.count!r} cannot be both an occasion and the count.")
        held = self.columns or ()
        # A site, and a plot in it, together name a sample of species.
        if len(held) > 2 and self.layout in (None, "long") and is_named(held[0], SPECIES_LIKE):
            held = held[:1]
        for name in self.covariate_columns(table):
            if name == self.count or name in held:
                raise DataError(
                    f"Column {name!r} cannot be a covariate and also hold the captures."
                )
        return table

    def covariate_columns(self, table: Table) -> list[str]:
        """With x1, x2, ... in place of a covariate x that changes by occasion."""
        series = {name: series_of(table.names, name) for name in self._stems(table)}
        return [one for name in self.covariates for one in series.get(name) or [name]]

    def _stems(self, table: Table) -> list[str]:
        """Beside species, site1, site2, ... are the sites themselves, and no covariate."""
        is_wide = self._has_species(table) or (self.tally and table.names[:1] == [UNNAMED])
        return [x for x in self.covariates if not (is_wide and x in (EACH_SITE, EACH_SAMPLE))]

    def _has_species(self, table: Table) -> bool:
        if self.layout is not None:
            return self.layout in ("species-rows", "species-columns")
        return any(is_named(name, SPECIES_LIKE) for name in table.names[:1])

    def candidates(self, table: Table) -> list[str]:
        """The columns that may hold the captures."""
        apart = {self.count, *self.covariate_columns(table)}
        return list(self.columns or (name for name in table.names if name not in apart))


def spelt(option: str) -> str:
    """As in Python, and as on the command line."""
    return f"{option}= (--{option.replace('_', '-')})"


def as_typed(options: Record) -> str:
    """With their values, as in Python and as on the command line."""
    values = {name: list(v) if isinstance(v, tuple) else v for name, v in options.items()}
    python = ", ".join(f"{name}={value!r}" for name, value in values.items())
    return f"{python} ({command_line(flags(options))})"


def flags(options: Record) -> list[str]:
    """The command line's words for these options of `read`."""
    words = []
    for name, value in options.items():
        if name in _SWITCHES:
            words.append(_SWITCHES[name][not value])
        elif name == "absent":
            for stratum in as_fields(value):
                words += ["--absent", ",".join(map(_as_field, stratum))]
        elif value is False:
            words.append(f"--no-{name}")
        elif isinstance(value, tuple | list):
            quoted = map(_as_field, value)
            words += [f"--{name}", ",".join(quoted)] if value else []
        else:
            words += [f"--{name.replace('_', '-')}", str(value)]
    return words


def _as_field(name: str) -> str:
    needs_quotes = "," in name or name.startswith('"')
    return '"' + name.replace('"', '""') + '"' if needs_quotes else name


def _folded(name: str) -> str:
    """A header in a comment starts with #, which is no part of the first name."""
    return name.lower().lstrip("# ") or name


def _name(value: object) -> str:
    return " ".join(str(value).split())


def _names(option: str, value: Any) -> tuple[str, ...]:
    names = tuple(map(_name, [value] if isinstance(value, str) else value))
    if option == "covariates":
        return tuple(dict.fromkeys(names))
    if len(set(names)) < len(names) or not names:
        raise DataError(f"{spelt(option)} must list each name once, and at least one.")
    return names


def _whole(option: str, value: object) -> int:
    least = 2 if option == "occasions" else 1
    if not isinstance(value, Integral) or not least <= int(value) <= 10**9:
        raise DataError(f"{spelt(option)} must be a whole number from {least} up, not {value!r}.")
    return int(value)
