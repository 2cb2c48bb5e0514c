"""What was understood of the data, which every report starts with."""

from typing import Any

from crjax._version import __version__
from crjax.common.formatting import FORMAT_VERSION, plural
from crjax.data import Data, Frequencies, Histories, Successes

_NAMES_SHOWN = 12


def header(data: Data) -> dict[str, Any]:
    """For JSON."""
    understood: dict[str, Any] = {"kind": type(data).__name__.lower(), "n": data.n}
    if isinstance(data, Histories | Successes):
        understood |= {"occasions": data.occasions, "names": data.names, "unseen": data.unseen}
    elif isinstance(data, Frequencies):
        understood |= {"occasions": data.occasions, "censored_from": data.censored_from}
    else:
        understood |= {"catches": data.catches, "ages": data.ages}
    understood["ignored_columns"] = data.ignored_columns
    return {"format_version": FORMAT_VERSION, "crjax_version": __version__, "data": understood}


def describe(data: Data) -> str:
    units = plural(data.n, "unit")
    if isinstance(data, Histories | Successes):
        words = f"{units} seen on {data.occasions} occasions ({_listed(data.names)})"
    elif isinstance(data, Frequencies):
        limit = f"out of {data.occasions} occasions" if data.occasions else "with no limit given"
        first, last = data.cell_labels(data.cells[[0, -1]])
        words = f"{units} seen {first} to {last} times each, {limit}"
    elif data.ages is not None:
        words = f"{units} caught, aged {data.ages[0]} to {data.ages[-1]}"
    else:
        samples, passes = data.catches.shape
        words = f"{units} caught in {passes} passes over {plural(samples, 'sample')}"
    ignored = f"; columns ignored: {_listed(data.ignored_columns)}" if data.ignored_columns else ""
    return words + ignored


def _listed(names: tuple[str, ...]) -> str:
    shown = list(names)
    if len(shown) > _NAMES_SHOWN:
        shown[_NAMES_SHOWN - 2 : -2] = ["..."]
    return "".join(c if c.isprintable() else " " for c in ", ".join(shown))
