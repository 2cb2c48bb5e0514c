"""Where data came from, and what the reader made of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from crjax.common.formatting import listed, printable, with_warnings
from crjax.data.parts import Parts
from crjax.data.records import Records

_OF_SPECIES = ("species-rows", "species-columns", "incidence", "incidence-frequencies")


@dataclass(frozen=True)
class Origin:
    layout: str | None = None
    layout_words: str = ""
    source: str | None = None
    """A path as the user gave it, "-" for a stream, or the name of a bundled data set."""
    file: str | None = None
    """The absolute path, which no output may replace."""
    sha256: str | None = None
    registers: Mapping[str, "Origin"] = field(default_factory=dict)
    """Where each list has a file of its own. The three fields above are then theirs."""
    credit: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    covariates: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def files(self) -> list[str]:
        """Every path that no output may replace."""
        return [one.file for one in (self, *self.registers.values()) if one.file]

    def using(self, columns: Sequence[str]) -> "Origin":
        """With these among the covariates."""
        ignored = tuple(name for name in self.ignored if name not in columns)
        covariates = tuple(dict.fromkeys([*self.covariates, *columns]))
        return replace(self, covariates=covariates, ignored=ignored)

    def sentences(self) -> list[str]:
        if self.layout is None:
            return []
        lists = {"covariates": self.covariates, "columns ignored": self.ignored}
        columns = "".join(f"; {title}: {listed(names)}" for title, names in lists.items() if names)
        return [f"Read as {self.layout_words}{columns}.", *map(printable, self.notes)]


@dataclass(frozen=True, eq=False)
class Periods:
    """Surveys that share no unit, and were read as one."""

    column: str
    """That of the records which names each unit's period."""
    surveyed: Mapping[object, np.ndarray]
    """The occasions of each."""
    caution: str


Derived = TypeVar("Derived", bound="Sourced")


class Sourced:
    """What every kind of data carries when it was read from a table."""

    _origin = Origin()
    _records: Records | None = None
    _parts: Parts | None = None
    _periods: Periods | None = None
    _is_site_of_species = False
    _source_cautions: tuple[str, ...] = ()
    """Faults of the file that bias any estimate, so they follow the data everywhere."""

    @property
    def ignored_columns(self) -> tuple[str, ...]:
        return self._origin.ignored

    @property
    def _is_of_species(self) -> bool:
        parts = self._parts
        is_said = self._origin.layout in _OF_SPECIES or self._is_site_of_species
        return is_said or bool(parts and parts.are_species)

    def _derive(self, data: Derived) -> Derived:
        data._source_cautions = self._source_cautions
        return data

    def _with_origin(self, headline: str) -> str:
        understood = "\n".join([headline, *self._origin.sentences()])
        return with_warnings(understood, tuple(map(printable, self._source_cautions)))
