"""What a family may tell the sampler, beyond its contract. None of it changes the posterior."""

from typing import Protocol, runtime_checkable

from crjax.models.contract import Arrays, Model, user_classes
from crjax.numerics.arrays import Numbers, Tree


@runtime_checkable
class HasShortcut(Protocol):
    def log_likelihood_of_drawn(
        self, drawn: Arrays, design: Tree, tally: Numbers
    ) -> tuple[Numbers, Numbers] | None:
        """`log_likelihood` straight from a value for each prior, or None if that gains nothing."""


@runtime_checkable
class SwitchesLabels(Protocol):
    switching_priors: tuple[str, ...]
    """Those whose first axis runs over classes that keep trading places as a chain runs."""


def shortcut(
    model: Model, drawn: Arrays, design: Tree, tally: Numbers
) -> tuple[Numbers, Numbers] | None:
    """A user's subclass may have changed the likelihood, so it takes none."""
    if isinstance(model, HasShortcut) and not user_classes(model):
        return model.log_likelihood_of_drawn(drawn, design, tally)
    return None


def switching(model: Model) -> tuple[str, ...]:
    return model.switching_priors if isinstance(model, SwitchesLabels) else ()
