"""M0 and independence, from the totals that batch marks give."""

import jax.numpy as jnp
import numpy as np
from jax.nn import log_sigmoid

from crjax.common.formatting import plural
from crjax.data import BatchMarks, Data, DataError, as_kind
from crjax.data.batch_marks import mean_records
from crjax.models.cells import Draw, linear_tally
from crjax.models.contract import Arrays, Model, Params, Theory
from crjax.models.parameters import occasion_effects
from crjax.numerics.arrays import Numbers, Tree
from crjax.numerics.special import expit, log1mexp


class FromTotals(Model[BatchMarks]):
    """With C_j caught in sample j, out of the A_j units seen that were still alive,

        log L = sum of C_j log p_j + (A_j - C_j) log(1 - p_j), less n log(1 - p0),

    which is what the units' own histories would give. N includes those that died.
    """

    data_type = BatchMarks
    parameters = (occasion_effects(),)
    multimodal = False
    has_fixed_tally = True
    shared_noise = "the chance in the numbers recaptured"

    def __init__(self, named: Model, time: bool) -> None:
        self._named, self._time = named, time
        self.traits, self.source = named.traits, named.source

    @property
    def name(self) -> str:
        return self._named.name

    @property
    def meaning(self) -> str:
        return self._named.meaning

    def for_data(self, data: Data) -> Model:
        return self._named.for_data(data)

    def prepare(self, data: Data) -> BatchMarks:
        marks = as_kind(BatchMarks, data, f"The {self.name} model")
        marks._require_one_population(f"The {self.name} model")
        for place in np.flatnonzero(marks._unaccounted)[:1].tolist():
            expected = marks.marked[place + 1] + marks._unaccounted[place]
            raise DataError(
                f"Sample {place + 2} had {marks.marked[place + 1]:,} marks at large, and not the "
                f"{expected:,} that marking every new unit would give. So it is not known how many "
                f"different units were seen, which the {self.name} model needs. Use schnabel or, "
                "if the missing ones died, give their numbers as died."
            )
        return marks

    def initial(self, data: BatchMarks) -> Params:
        size = max(np.sum(1.0 * data.caught * data.marked) / (data.recaptured.sum() + 1), data.n)
        logits = np.log((data.caught + 0.5) / (size - data.caught + 0.5))
        return {"beta": logits if self._time else logits.mean()}

    def log_prob(self, params: Params, cells: Numbers) -> Numbers:
        return self._named.log_prob(params, cells)

    def design(self, data: BatchMarks, cells: np.ndarray) -> Tree:
        return np.zeros(len(data.caught))

    def tally(self, cells: np.ndarray, counts: Numbers) -> Numbers:
        return linear_tally(np.asarray, cells, counts)

    def log_likelihood(
        self, coordinates: Arrays, design: Tree, tally: Numbers
    ) -> tuple[Numbers, Numbers]:
        events, log_seen, log_odds = self._terms(coordinates, design)
        return jnp.sum(tally * events) - (tally[0] + tally[len(design)]) * log_seen, log_odds

    def log_prob_given_seen(
        self, coordinates: Arrays, design: Tree, cells: Numbers
    ) -> tuple[Numbers, Numbers]:
        events, log_seen, log_odds = self._terms(coordinates, design)
        return jnp.sum(cells * events, axis=-1) - log_seen, log_odds

    def _terms(self, coordinates: Arrays, design: Tree) -> tuple[Numbers, Numbers, Numbers]:
        logits = coordinates["beta"] + design
        missed = log_sigmoid(-logits)
        log_seen = log1mexp(missed.sum())
        return jnp.concatenate([log_sigmoid(logits), missed]), log_seen, missed.sum() - log_seen

    def term_size(self, data: BatchMarks) -> float:
        return float(len(data.caught))

    def sampler(self, coordinates: Arrays, data: BatchMarks) -> Draw:
        """Each sample loses the share of its catch that it did."""
        p = expit(coordinates["beta"] + np.zeros(len(data.caught)))
        first, dying = (
            p * np.append(1, np.cumprod(1 - p)[:-1]),
            data.died / np.maximum(data.caught, 1),
        )

        def draw(rng: np.random.Generator, units: int) -> tuple[np.ndarray, np.ndarray]:
            new, marked, samples = rng.multinomial(units, first / first.sum()), 0, []
            for unmarked, chance, risk in zip(new, p, dying, strict=True):
                again = rng.binomial(marked, chance)
                died = rng.binomial(unmarked + again, risk)
                samples.append((unmarked + again, again, marked, died))
                marked += unmarked - died
            return mean_records(np.array(samples)), new

        return draw

    def saturated(self, data: BatchMarks) -> tuple[float, int]:
        """Any first captures, and in each sample any share of the marks."""
        parts = np.concatenate([data._new, data.recaptured, data.marked - data.recaptured])
        wholes = np.concatenate([data.n + 0 * data.caught, data.marked, data.marked])
        some = parts > 0
        loss = -2 * np.sum(parts[some] * np.log(parts[some] / wholes[some]))
        return float(loss), len(data.caught) + int(np.count_nonzero(data.marked))

    def theory(self, data: BatchMarks) -> Theory:
        size, is_empty = len(data.caught) if self._time else 1, data.n == 0
        reason = "Nothing was caught, which says nothing about N." if is_empty else None
        return Theory(size, self.saturated(data)[1] - 1, reason, size, is_empty)

    def caveats(self, coordinates: Arrays, covariance: np.ndarray, data: BatchMarks) -> list[str]:
        return self.posterior_caveats(data)

    def posterior_caveats(self, data: BatchMarks) -> list[str]:
        if not data._deaths_are_inferred:
            return []
        lost = int(data.died.sum())
        return [
            f"By the marks at large, {plural(lost, 'unit')} went missing after capture. N counts "
            f"them as dead. If they were put back unmarked, it is up to {lost:,} too high."
        ]
