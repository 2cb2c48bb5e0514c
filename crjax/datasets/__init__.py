"""Published data sets, bundled with their credits."""

from dataclasses import dataclass, replace
from importlib import resources
from typing import Any

from crjax.data import Data
from crjax.reading.entry import read

__all__ = ["describe", "load", "names"]


@dataclass(frozen=True)
class _Entry:
    subject: str
    credit: str
    occasions: int | None = None
    complete: bool | None = None


_COULL = "as tabulated by Coull (1997)"
_MAO = "as tabulated by Mao and Lindsay (2001)"
_BOHNING = "as tabulated by Böhning, Baksh, Lerdsuwansri and Gallagher (2013)"

_CATALOGUE = {
    "hares": _Entry("Snowshoe hares trapped on 6 days", f"Cormack (1989), {_COULL}"),
    "hepatitis": _Entry(
        "Hepatitis A cases on 3 lists, Taiwan, 1995; the true number is about 545",
        f"Chao and Tsay (1996), {_COULL}",
    ),
    "influenza": _Entry(
        "Infections of 263 people in 4 outbreaks, Tecumseh, Michigan; a complete table",
        f"Haber (1986), {_COULL}",
        complete=True,
    ),
    "lsat": _Entry(
        "Right answers of 1000 students to 5 LSAT questions; a complete table",
        f"Bock and Aitkin (1981), {_COULL}",
        complete=True,
    ),
    "downs": _Entry(
        "Children with Down's syndrome in 5 record sources, Massachusetts",
        f"Wittes (1970) and Fienberg (1972), {_MAO}",
        occasions=5,
    ),
    "voles": _Entry(
        "Meadow voles trapped on 5 days", f"Pollock et al. (1990), {_MAO}", occasions=5
    ),
    "hongkong_birds": _Entry(
        "Bird species recorded by 20 teams, Hong Kong Big Bird Race, 2000",
        f"Chao, Lin, Yang and Yip (2000), {_MAO}",
        occasions=20,
    ),
    **{
        f"grizzly_{year}": _Entry(
            f"Sightings of female grizzly bears with cubs, Yellowstone, {year}",
            f"Chao and Huggins (2005), {_BOHNING}",
        )
        for year in (1996, 1997, 1998)
    },
    **{
        f"scrapie_{year}": _Entry(
            f"Scrapie cases per holding, Great Britain, {year}",
            f"Böhning and Del Rio Vilas (2008), {_BOHNING}",
        )
        for year in (2002, 2003, 2004)
    },
    "dystrophin": _Entry(
        "Antibodies attached to each dystrophin unit in human muscle",
        f"Cullen, Walsh, Nicholson and Harris (1990), {_BOHNING}",
    ),
    "la_drug_users": _Entry(
        "Episodes per intravenous drug user, Los Angeles, 1989", f"Hser (1993), {_BOHNING}"
    ),
    "needle_exchange": _Entry(
        "Visits per client of a Scottish needle exchange, 1997", f"Hay and Smit (2003), {_BOHNING}"
    ),
    "lungworm": _Entry(
        "Lungworm larvae removed in 3 passes from 9 samples, 3 from each of 3 dogs",
        "Robson (1977)",
    ),
}


def names() -> list[str]:
    """The names that `load` takes."""
    return sorted(_CATALOGUE)


def describe(name: str) -> str:
    """What a data set counts, and whom to credit for it."""
    entry = _entry(name)
    return f"{entry.subject}. Source: {entry.credit}."


def load(name: str) -> Data:
    """A bundled data set, as `Histories`, `Frequencies` or `Removals`."""
    return _read(name)


def _read(name: str, **options: Any) -> Data:
    entry = _entry(name)
    with resources.as_file(resources.files(__name__) / f"{name}.csv") as path:
        data = read(path, **{"complete": entry.complete, "occasions": entry.occasions, **options})
    data._origin = replace(data._origin, source=name, credit=describe(name), options=options)
    return data


def _entry(name: str) -> _Entry:
    if name not in _CATALOGUE:
        raise ValueError(f"No data set is named {name!r}. There are: {', '.join(names())}.")
    return _CATALOGUE[name]
