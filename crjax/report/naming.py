"""The names of models, in the words that suit these data."""

from collections.abc import Callable

from crjax.common import shell
from crjax.common.model_names import Name, name_of, parts_of
from crjax.data import BatchMarks, Data, Histories, Removals
from crjax.data.ordering import samples_seem_ordered, seems_ordered

Namer = Callable[[str], Name]


def seems_in_time_order(data: Histories) -> bool:
    if data._origin.layout == "registers":
        return False
    return (samples_seem_ordered if data._is_of_species else seems_ordered)(data.names)


def lists_in(data: Data, ordered: bool | None = None) -> tuple[str, ...]:
    """The columns' names if they are lists. Plots of species are in no order, but are no lists."""
    if not isinstance(data, Histories) or data._is_of_species:
        return ()
    if ordered is None:
        ordered = seems_in_time_order(data)
    return () if ordered else tuple(data.names)


def namer(data: Data, ordered: bool | None = None) -> Namer:
    lists, own = lists_in(data, ordered), _in_fisheries(data)
    return lambda label: own.get(label) or name_of(label, lists)


def _in_fisheries(data: Data) -> dict[str, Name]:
    if isinstance(data, BatchMarks):
        method = "Petersen" if len(data.caught) == 2 else "Schnabel"
        return {"independence": Name(f"Mt {method}", "capture varies by sample")}
    if isinstance(data, Removals) and not data._has_one_effort:
        return {"removal": Name("catch-effort", "one catchability for each unit of effort")}
    return {}


def as_options(label: str) -> str:
    """What follows `--model` to fit it alone."""
    base, options = parts_of(label)
    words = [base]
    for key, value in options.items():
        flag = key.replace("_", "-")
        switches = {"True": [f"--{flag}"], "False": [f"--no-{flag}"]}
        words += switches.get(value, [f"--{flag}", value])
    return shell.command_line(words)
