"""Models for the number of captures out of M occasions, and their form for whole histories."""

import numpy as np

from crjax.data import Data, DataError, Frequencies, Histories
from crjax.data.frequencies import class_cells
from crjax.models.cells import FEW_CELLS, Draw, Grouped, check_drawn_singly, placed
from crjax.models.contract import Arrays, Model, Options, Params, Theory
from crjax.models.counts.truncated import CountDesign, CountModel
from crjax.models.default_priors import Priors
from crjax.models.parameters import Parameter
from crjax.numerics.arrays import Numbers, bucket, pad_rows
from crjax.numerics.special import log_choose


class OccasionModel(CountModel):
    """A count model that treats its M occasions alike, and so describes histories too."""

    most_occasions: float = np.inf
    unlimited = False

    @classmethod
    def suits(cls, data: Data) -> bool:
        occasions = data.occasions if isinstance(data, Frequencies | Histories) else None
        return occasions is not None and occasions <= cls.most_occasions

    def for_data(self, data: Data) -> Model:
        return OnHistories(self) if isinstance(data, Histories) else self

    def prepare(self, data: Data) -> Frequencies:
        frequencies = super().prepare(data)
        if frequencies.occasions is None:
            raise DataError(
                f"The {self.name} model needs the number of occasions: give occasions= "
                "(--occasions), or use a model for counts without a limit, such as poisson."
            )
        return frequencies


class OnHistories(Model[Histories]):
    """P(y) = P(K = S) / C(t, S): each history with S captures is equally likely.

    N is that of the frequencies, but G2 and AIC are on the scale of the other history models.
    """

    has_fixed_tally = True

    def __init__(self, counts: OccasionModel) -> None:
        self._counts = counts
        self.multimodal = counts.multimodal
        self.log_linear = counts.log_linear
        self.bounds_size = counts.bounds_size
        self.traits, self.source = counts.traits, counts.source

    @property
    def name(self) -> str:
        return self._counts.name

    @property
    def meaning(self) -> str:
        return self._counts.meaning

    @property
    def options(self) -> Options:
        return self._counts.options

    def initial(self, data: Histories) -> Params:
        return self._counts.initial(data.frequencies())

    def starts(self, data: Histories) -> list[Params]:
        return self._counts.starts(data.frequencies())

    def log_prob(self, params: Params, cells: Numbers) -> Numbers:
        occasions, scores = cells.shape[-1], cells.sum(axis=-1)
        by_score = self._counts.log_prob(params, scores, occasions=occasions)
        return by_score - log_choose(occasions, scores)

    def encode(self, params: Arrays) -> dict[str, Numbers]:
        return self._counts.encode(params)

    def decode(self, coordinates: Arrays) -> dict[str, Numbers]:
        return self._counts.decode(coordinates)

    def declared(self, name: str) -> Parameter:
        return self._counts.declared(name)

    def priors(self, data: Histories) -> Priors:
        return self._counts.priors(data.frequencies())

    def traced(self) -> Model:
        return self._counts.traced()

    def design(self, data: Histories, cells: np.ndarray) -> CountDesign:
        classes = class_cells(data.occasions, open_ended=False)
        log_orders = pad_rows(np.asarray(log_choose(data.occasions, classes[:, 0])))
        return self._counts.design(data.frequencies(), classes)._replace(log_orders=log_orders)

    def tally(self, cells: np.ndarray, counts: Numbers) -> Numbers:
        """The units with each score from 1, padded as the design's cells are."""
        return placed(counts, cells.sum(axis=1) - 1, bucket(cells.shape[1]))

    def cell_log_probs(
        self, coordinates: Arrays, data: Histories, cells: np.ndarray
    ) -> tuple[np.ndarray, float]:
        by_score, log_odds = self._by_score(coordinates, data)
        scores = cells.sum(axis=1)
        return by_score[scores - 1] - log_choose(data.occasions, scores), log_odds

    def _by_score(self, coordinates: Arrays, data: Histories) -> tuple[np.ndarray, float]:
        classes = class_cells(data.occasions, open_ended=False)
        return self._counts.cell_log_probs(coordinates, data.frequencies(), classes)

    def sampler(self, coordinates: Arrays, data: Histories) -> Draw:
        if data.possible_cells <= FEW_CELLS:
            return super().sampler(coordinates, data)
        chances = np.exp(self._by_score(coordinates, data)[0])

        def draw(rng: np.random.Generator, units: int) -> tuple[np.ndarray, np.ndarray]:
            check_drawn_singly(units)
            scores = 1 + rng.choice(len(chances), (units, 1), p=chances / chances.sum())
            ordered = (np.arange(len(chances)) < scores).astype(np.int8)
            return rng.permuted(ordered, axis=1), np.ones(units, int)

        return draw

    def grouped(self, coordinates: Arrays, data: Histories) -> Grouped:
        chances = np.exp(self._by_score(coordinates, data)[0])
        return Grouped(data.frequencies().counts, chances, 0)

    def term_size(self, data: Histories) -> float:
        return self._counts.term_size(data.frequencies())

    def theory(self, data: Histories) -> Theory:
        own = self._counts.theory(data.frequencies())
        return own._replace(ceiling=data.occasions - (not data.complete))

    def idle_parameters(self, coordinates: Arrays, data: Histories) -> list[str]:
        return self._counts.idle_parameters(coordinates, data.frequencies())

    def why_unbounded(self, params: Arrays) -> str | None:
        return self._counts.why_unbounded(params)
