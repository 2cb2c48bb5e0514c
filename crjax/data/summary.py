"""What was understood of the data, which every report starts with."""

from crjax._version import __version__
from crjax.common.formatting import FORMAT_VERSION, Record, listed, plural, so_many, to_json_ready
from crjax.data import BatchMarks, Data, Frequencies, Histories, Removals, Successes, gaps_in


def header(data: Data) -> Record:
    """For JSON."""
    facts: Record = {"kind": type(data).__name__.lower(), "n": data.n}
    if isinstance(data, Histories | Successes):
        facts |= {"occasions": data.occasions, "names": data.names, "unseen": data.unseen}
    elif isinstance(data, Frequencies):
        facts |= {"occasions": data.occasions, "censored_from": data.censored_from}
    elif isinstance(data, BatchMarks):
        facts |= {name: getattr(data, name) for name in ("caught", "recaptured", "marked", "died")}
    else:
        facts |= {"catches": data.catches, "ages": data.ages}
        facts |= {} if data.effort is None else {"effort": data.effort}
    if gaps := gaps_in(data):
        facts |= gaps._asdict()
    origin = data._origin
    facts |= {
        "layout": origin.layout,
        "covariates": origin.covariates,
        "ignored_columns": origin.ignored,
        "notes": origin.notes,
    }
    return {"format_version": FORMAT_VERSION, "crjax_version": __version__, "data": facts}


def with_header(data: Data, content: Record) -> Record:
    """As strict JSON values."""
    return dict(to_json_ready(header(data) | content))


def describe(data: Data, units: str | None = None, columns: str = "occasions") -> str:
    """`units` names what is counted, and `columns` is "occasions", "lists" or "samples"."""
    counted = plural(data.n, "unit") if units is None else so_many(f"{data.n:,}", units)
    if isinstance(data, Histories | Successes):
        where = f"{'in' if columns == 'samples' else 'on'} {data.occasions} {columns}"
        words = f"{counted} seen {where} ({listed(data.names)})"
        words += f", with {gaps}" if (gaps := gaps_in(data)) else ""
    elif isinstance(data, Frequencies):
        limit = f", out of {data.occasions} occasions" if data.occasions else ""
        first, last = data.cell_labels(data.cells[[0, -1]])
        times = f"{first} to {last} times" if first != last else f"{first} times"
        words = f"{counted} seen {'once' if times == '1 times' else times} each{limit}"
    elif isinstance(data, Removals) and data.ages is not None:
        words = f"{counted} caught, aged {data.ages[0]} to {data.ages[-1]}"
    else:
        words = f"{counted} {data._how_caught()}"
    return words


def understood(data: Data) -> list[str]:
    """What was seen, and then how it was read."""
    return [describe(data), *data._origin.sentences()]
