"""The parameters that a user holds, from their names and values to single entries."""

from collections.abc import Mapping

import numpy as np

from crjax.data.cells import Cells
from crjax.models.contract import Model, Params, as_arrays
from crjax.numerics.arrays import Layout


def places_of(model: Model, data: Cells, name: str) -> list[int]:
    """Among the coordinates: those of a parameter as a fit reports it, or of one of its entries."""
    start = as_arrays(model.initial(data))
    layout = Layout.of(start)
    labels, is_reported = model.labels(layout, data), name in model.reported(start, data)
    places = [
        place
        for place, (label, owner) in enumerate(zip(labels, layout.owners, strict=True))
        if name == label or (is_reported and name == owner)
    ]
    if not places:
        raise ValueError(
            f"The {model.name} model has no parameter {name!r}. It has: {', '.join(labels)}."
        )
    if reason := model.declared(layout.owners[places[0]]).why_not_held:
        raise ValueError(reason)
    return places


def entries(model: Model, data: Cells, fixed: Params) -> dict[int, float]:
    """The value for each held coordinate's parameter."""
    if not isinstance(fixed, Mapping):
        raise TypeError(f"fixed must be a dict such as {{'sigma': 0.5}}, not {fixed!r}.")
    layout = Layout.of(model.initial(data))
    held: dict[int, float] = {}
    for name, given in fixed.items():
        places = places_of(model, data, name)
        owner = layout.owners[places[0]]
        within, shape = model.declared(owner).range, dict(layout.blocks)[owner]
        try:
            values = np.broadcast_to(np.asarray(given, float), shape if places[1:] else (1,))
        except (TypeError, ValueError):
            several = f", or an array of shape {shape}" * (len(places) > 1)
            raise ValueError(f"Hold {name} at a number{several}; not {given!r}.") from None
        if not (np.isfinite(values) & (values >= within.low) & (values <= within.high)).all():
            raise ValueError(
                f"{name} must be finite and within [{within.low}, {within.high}], not {given}."
            )
        if not held.keys().isdisjoint(places):
            raise ValueError(f"{name} is held twice.")
        held |= zip(places, values.ravel().tolist(), strict=True)
    return held
