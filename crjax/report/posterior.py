"""A posterior, for the terminal and as one figure."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rich.console import RenderableType

from crjax.data import BatchMarks, Data, Frequencies, Histories, Removals
from crjax.posterior.result import Posterior
from crjax.report import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def usual_model(data: Data, formula: str | None) -> str:
    """One that lets units differ, wherever the data can show that they do."""
    if isinstance(data, Removals | BatchMarks):
        return "removal" if isinstance(data, Removals) else "independence"
    if formula is not None:
        return "huggins" if isinstance(data, Histories) else "negative-binomial"
    if isinstance(data, Frequencies):
        return "negative-binomial" if data.occasions is None else "Mh-darroch"
    if isinstance(data, Histories):
        return "independence" if data.occasions == 2 else "logistic-normal"
    return "multivariate-logit-normal"


@dataclass(frozen=True)
class PosteriorReport:
    data: Data
    posterior: Posterior

    def __rich__(self) -> RenderableType:
        posterior = self.posterior
        return text.posterior(self.data, vars(posterior) | posterior._details, posterior._facts())

    def plot(self) -> "Figure":
        import matplotlib.pyplot as plt

        kinds = [] if self.data.complete else ["N", "sensitivity", "trace"]
        kinds += ["predictive"] * bool(self.posterior.predictive_p)
        rows, columns = (2, 2) if len(kinds) > 2 else (1, 1)
        figure = plt.figure(figsize=(6 * columns, 4 * rows), layout="constrained")
        for place, kind in enumerate(kinds, start=1):
            self.posterior.plot(kind, ax=figure.add_subplot(rows, columns, place))
        return figure
