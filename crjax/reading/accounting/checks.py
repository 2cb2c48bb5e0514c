"""Which checks each layout's reading must pass."""

from collections.abc import Callable

from crjax.reading.accounting import catches, counts, efforts, logs, losses, repeats
from crjax.reading.accounting.reading import Reading

_ROW_FOR_EACH_UNIT = (counts.hidden_count, repeats.repeated_units)
_OF_HISTORIES = (counts.count_of_captures, *_ROW_FOR_EACH_UNIT, losses.hints_of_losses)
_CHECKS: dict[str, tuple[Callable[[Reading], None], ...]] = {
    "histories": _OF_HISTORIES,
    "ch": _OF_HISTORIES,
    "long": (
        logs.few_units,
        logs.reused_ids,
        logs.reused_plots,
        logs.hidden_abundance,
        logs.rows_of_misses,
        logs.running_count,
        losses.hints_of_losses,
    ),
    "frequencies": _ROW_FOR_EACH_UNIT,
    "abundance": (counts.hidden_classes, repeats.repeated_units, repeats.repeated_taxa),
    "species-rows": (repeats.repeated_taxa,),
    "removals": (
        catches.recaptures,
        efforts.effort_left_out,
        efforts.time_spent,
        efforts.unknown_effort,
        catches.rows_of_no_pass,
    ),
}


def account_for_columns(reading: Reading) -> None:
    """Stop, or warn, where a column that the reading left out contradicts it."""
    for check in _CHECKS.get(reading.layout, ()):
        check(reading)
