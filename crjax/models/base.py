"""The contract between a model and everything that crjax does with it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from inspect import signature
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from crjax.common.formatting import plural
from crjax.common.options import require_whole
from crjax.common.status import Status
from crjax.data import Histories, as_kind
from crjax.models.default_priors import Priors, within
from crjax.numerics.arrays import bucket, pad_rows
from crjax.numerics.compiling import jit_small
from crjax.numerics.special import expit, log1mexp, logsumexp

Params = dict[str, Any]
Draw = Callable[[np.random.Generator, int], tuple[np.ndarray, np.ndarray]]
"""Draws a given number of seen units, as (cells, counts)."""

MAX_LISTED_CELLS = 2**16
# Up to this many cells, one multinomial draw is quicker than drawing units one by one.
FEW_CELLS = 2**12
_ROWS_AT_ONCE = 2**15


class CellDesign(NamedTuple):
    cells: np.ndarray


class Grouped(NamedTuple):
    observed: np.ndarray
    probabilities: np.ndarray
    parameters: int
    """The degrees of freedom that the fit takes from these groups."""


class Model(ABC):
    """A probability distribution for what is recorded about one unit.

    A new model needs `initial` and `log_prob`. The other methods have defaults derived from
    those two; a model overrides them to be faster or better conditioned.

    A *cell* is one possible record, such as a capture history; the unseen cell is all zeros.
    *Parameters* are what users see. *Coordinates* are what the optimiser moves: every real
    value of them must be valid. The two are the same unless `encode` and `decode` say otherwise.
    """

    data_type: ClassVar[type] = Histories
    multimodal: bool = True
    """Whether each refit needs several starts, and not just the estimate that it is near."""
    has_fixed_tally: ClassVar[bool] = False
    """Whether `tally` and `design` mean the same whichever cells a table happens to hold."""
    log_linear: bool = False
    """Whether log P(cell) is linear in some free parameters, so that the likelihood has one
    maximum and the profile of N one valley."""
    estimates_size: ClassVar[bool] = True
    """False for a model that only describes the units seen."""
    bounds_size: bool = False
    """True for a model whose N is a lower bound for the real one."""
    random_cells: ClassVar[bool] = False
    """True where each cell has a random effect of its own, so that units are not independent.
    The coordinate `unseen` is then log(N - n), and `draw_table` simulates."""
    needs_prior: ClassVar[bool] = False
    """True for a model that has a posterior but no maximum-likelihood fit."""
    costly: ClassVar[bool] = False
    """Whether one evaluation fills a core. Problems are then solved singly, and fewer of them."""
    horizon: ClassVar[float] = 1e9
    """An N more than this many times n is reported as infinite."""
    default_draws: ClassVar[int] = 5000
    """For each chain of a posterior."""
    axes: ClassVar[Mapping[str, tuple[str, ...]]] = {"beta": ("occasion",)}
    """The names of the parameters' dimensions in a posterior."""
    edge_reason: str = "A parameter is at the edge of its range."
    failure_advice: ClassVar[str] = "Try another model, and please report these data as a bug."

    @property
    def name(self) -> str:
        return type(self).__name__

    @property
    def options(self) -> dict[str, Any]:
        """The simple settings that differ from their defaults."""
        defaults = signature(type(self)).parameters
        return {
            name: value
            for name, value in vars(self).items()
            if name in defaults and isinstance(value, int | float | str)
            if value != defaults[name].default
        }

    @abstractmethod
    def initial(self, data: Any) -> Params:
        """Starting values, which also fix the parameters' names and shapes."""

    @abstractmethod
    def log_prob(self, params: Params, cells: Any) -> Array:
        """log P(cell) for each row of `cells`. With the unseen cell, they must sum to 1."""

    def starts(self, data: Any) -> list[Params]:
        """Every starting point to try: by default `initial` and fixed scatters around it."""
        first = self.initial(data)
        centre, rng = self.encode(first), np.random.default_rng(0)
        scattered = [
            {name: value + rng.normal(size=np.shape(value)) for name, value in centre.items()}
            for _ in range(4 if self.multimodal else 0)
        ]
        return [first, *map(self.decode, scattered)]

    def simulate(
        self, params: Params, N: int, *, occasions: int | None = None, seed: int | None = None
    ) -> Any:
        """The data on the units seen, out of a population of N."""
        require_whole("N", N, least=1)
        if occasions is not None:
            require_whole("occasions", occasions, least=2)
        model = self.for_params(params, occasions)
        template = model.template(params, occasions)
        coordinates = model.encode(model.check_params(params, template))
        rng = np.random.default_rng(seed)
        if model.random_cells:
            return template.with_cells(template.all_cells(), model.draw_table(coordinates, rng, N))
        _, log_odds = model.cell_log_probs(coordinates, template, template.cells)
        seen = rng.binomial(N, expit(-log_odds))
        return template.with_cells(*model.sampler(coordinates, template)(rng, seen))

    # Data

    @classmethod
    def suits(cls, data: Any) -> bool:
        """Whether the model is among those fitted to these data by default."""
        return isinstance(data, cls.data_type)

    def for_data(self, data: Any) -> "Model":
        """The form that the model takes for these data, if it has more than one."""
        return self

    def for_params(self, params: Params, occasions: int | None) -> "Model":
        """The form from which to simulate with these parameters, if it has more than one."""
        return self

    def prepare(self, data: Any) -> Any:
        """The data in the form that the model is fitted to, or an error that says why not."""
        return as_kind(self.data_type, data, f"The {self.name} model")

    def template(self, params: Params, occasions: int | None) -> Any:
        """Some data of the shape that these parameters describe."""
        if occasions is None:
            raise ValueError("Give the number of occasions as occasions=.")
        return Histories(np.ones((1, occasions)))

    # Parameters and coordinates

    def encode(self, params: Params) -> Params:
        """Parameters to coordinates, under the same names and shapes."""
        return dict(params)

    def decode(self, coordinates: Params) -> Params:
        return dict(coordinates)

    def bounds(self, name: str) -> tuple[float, float]:
        """The range of a parameter."""
        return -np.inf, np.inf

    def why_not_profiled(self, name: str) -> str | None:
        """A reason why this block of parameters cannot be held at a value, if there is one."""
        return None

    def relabelled(self, coordinates: Params) -> Params | None:
        """The same fit with its classes in their standard order, or None if they are in it."""
        return None

    def on_edge(self, coordinates: Params) -> Any:
        """Whether a parameter is at a finite bound, for a batch of coordinates."""
        return False

    def check_params(self, params: Params, data: Any) -> Params:
        """A user's parameter values as arrays, or a ValueError that says what is wrong."""
        expected = {name: np.shape(value) for name, value in self.initial(data).items()}
        if set(params) != set(expected):
            raise ValueError(
                f"The parameters of {self.name} are {list(expected)}, not {list(params)}."
            )
        checked = {name: np.asarray(params[name], dtype=float) for name in expected}
        for name, value in checked.items():
            low, high = self.bounds(name)
            if value.shape != expected[name]:
                raise ValueError(f"{name} must have shape {expected[name]}, not {value.shape}.")
            if not (np.isfinite(value) & (value >= low) & (value <= high)).all():
                raise ValueError(f"{name} must be finite and within [{low}, {high}], not {value}.")
        with np.errstate(invalid="ignore"):
            if any(np.isnan(value).any() for value in self.encode(checked).values()):
                raise ValueError("These parameters are not valid together. Do shares exceed 1?")
        return checked

    # Priors

    def priors(self, data: Any) -> Priors:
        """Default priors by name: NumPyro distributions, or text such as "Normal(0, 3)"."""
        return {name: within(*self.bounds(name)) for name in self.initial(data)}

    def from_priors(self, drawn: Params) -> Params:
        """The parameters, with any classes in their standard order, from a value for each prior.

        It is traced. Any further entries are reported beside the parameters.
        """
        return dict(drawn)

    def posterior_caveats(self, data: Any) -> list[str]:
        """What a reader of any posterior of this model must know."""
        if not self.bounds_size:
            return []
        return ["This model's N is a lower bound, so the population can lie above the interval."]

    # The likelihood. Only `log_likelihood` and `log_prob_given_seen` are traced.

    def traced(self) -> "Model":
        """A model that computes the same likelihood from this one's `design` and `tally`.

        Models that name the same one share its compiled code.
        """
        return self

    def design(self, data: Any, cells: np.ndarray) -> Any:
        """Arrays that the likelihood needs, the same for every sample on these cells.

        The default `log_likelihood` reads the padded cells from its member `cells`.
        """
        return CellDesign(pad_rows(cells).astype(float))

    def tally(self, cells: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Sufficient statistics, linear in `counts`, which may have leading batch axes."""
        padding = [(0, 0)] * (counts.ndim - 1) + [(0, bucket(len(cells)) - len(cells))]
        return np.pad(counts.astype(float), padding)

    def log_prob_given_seen(
        self, coordinates: Params, design: Any, cells: Array
    ) -> tuple[Array, Array]:
        """(log P(cell | seen) for each cell, log[p0 / (1 - p0)]), where p0 = P(unseen)."""
        with_unseen = jnp.concatenate([jnp.zeros_like(cells[:1]), cells])
        log_probs = self.log_prob(self.decode(coordinates), with_unseen)
        if jnp.shape(log_probs) != with_unseen.shape[:1]:
            raise ValueError(f"{self.name}.log_prob must return one value per row of its input.")
        log_seen = log1mexp(log_probs[0])
        return log_probs[1:] - log_seen, log_probs[0] - log_seen

    def log_likelihood(self, coordinates: Params, design: Any, tally: Array) -> tuple[Array, Array]:
        """(sum over units of log P(cell | seen), log[p0 / (1 - p0)]).

        Every method of estimation and every profile is a function of these two numbers.
        """
        log_probs, log_odds = self.log_prob_given_seen(coordinates, design, design.cells)
        return jnp.sum(tally * jnp.where(tally > 0, log_probs, 0)), log_odds

    def cell_log_probs(
        self, coordinates: Params, data: Any, cells: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """`log_prob_given_seen` in double precision, from NumPy to NumPy."""
        with jax.enable_x64(True):
            padded = pad_rows(cells).astype(float)
            kernel = jit_small(_given_seen, static=1)
            log_probs, log_odds = kernel(
                self.traced(), coordinates, self.design(data, cells), padded
            )
        return np.asarray(log_probs)[: len(cells)], float(log_odds)

    def sampler(self, coordinates: Params, data: Any) -> Draw:
        """Draws seen units like those of `data`: by default, from a list of every cell."""
        cells = self.listed_cells(coordinates, data)
        probabilities = self.cell_probabilities(coordinates, data, cells)
        return lambda rng, units: (cells, rng.multinomial(units, probabilities))

    def draw_table(self, coordinates: Params, rng: np.random.Generator, size: int) -> np.ndarray:
        """With `random_cells`: the count in each possible cell, out of a population of `size`."""
        raise NotImplementedError

    def log_count_probs(self, coordinates: Params, design: Any, rows: Any, counts: Array) -> Array:
        """With `random_cells`: log P(count) for the cell in each row of the whole table, where
        the unseen cell is row 0. Given the parameters, the cells are independent."""
        raise NotImplementedError

    def listed_cells(self, coordinates: Params, data: Any) -> np.ndarray:
        if data.possible_cells > MAX_LISTED_CELLS:
            raise ValueError(
                f"Simulating from {self.name} lists every possible history, and there are more "
                f"than {MAX_LISTED_CELLS:,}. A bootstrap can use resample='buckland-garthwaite'."
            )
        return np.asarray(data.all_cells())

    def cell_probabilities(self, coordinates: Params, data: Any, cells: np.ndarray) -> np.ndarray:
        """P(cell | seen) over all the possible cells, checked to sum to 1."""
        probabilities = np.exp(self.cell_log_probs(coordinates, data, cells)[0])
        if not abs(probabilities.sum() - 1) < 1e-4:
            raise ValueError(
                f"The probabilities from {self.name}.log_prob do not sum to 1 over all histories: "
                f"given that a unit is seen, they sum to {probabilities.sum():.6g}."
            )
        return probabilities / probabilities.sum()

    def check_normalised(self, coordinates: Params, data: Any) -> None:
        """A likelihood that does not sum to 1 would give a wrong N without any other sign."""
        if data.possible_cells <= MAX_LISTED_CELLS:
            self.cell_probabilities(coordinates, data, data.all_cells())

    # Numerical error

    def term_size(self, data: Any) -> float:
        """How large a unit's terms in the likelihood are, which sets its rounding error."""
        return 1.0

    def check_design(self, data: Any) -> Any:
        """A design whose numerical error differs from that of `design`, or None if exact."""
        return None

    def integration_tolerance(self, data: Any) -> float:
        """How far N may move, relatively, between the two designs. G2 may move 50 times that."""
        return 2e-6

    def size_tolerance(self, data: Any, relative_se: float) -> float:
        """A likelihood so flat that se exceeds N cannot pin N down to as many digits."""
        return self.integration_tolerance(data) * float(np.fmax(1, relative_se**2))

    def refined(self) -> "Model | None":
        """The same model with less numerical error, if there is one."""
        return None

    def coarsest(self) -> "Model":
        """The model before any refinement, with which a costly one explores."""
        return self

    def exact(self) -> "Model | None":
        """The model that this one approximates, if the user asked for an approximation."""
        return None

    # What the data can tell

    def free_parameters(self, data: Any) -> int:
        """The dimension of the set of tables that the model can fit."""
        size = sum(np.size(value) for value in self.initial(data).values())
        return int(min(size, data.possible_cells - (not data.complete)))

    def idle_parameters(self, coordinates: Params, data: Any) -> list[str]:
        """The labels of those that the fit has switched off. They count in neither df nor AIC."""
        return []

    def caveats(self, coordinates: Params, covariance: np.ndarray, data: Any) -> list[str]:
        """What a reader of this fit must know. `covariance` is that of the flattened
        coordinates, and leaves out any direction along which the fit is level."""
        return []

    def grouped(self, coordinates: Params, data: Any) -> Grouped | None:
        """A coarser table on which to test the fit, when the cells themselves are too sparse."""
        return None

    def why_unbounded(self, params: Params) -> str | None:
        """What it means that a search for N ran off to these parameters."""
        return None

    def size_limit(self, data: Any) -> Status | None:
        """What the conditional N is known to do for these counts, if they do not determine it.
        BOUNDARY means that it falls to n."""
        return None

    def limiting_params(self, data: Any) -> Params:
        """The parameters whose estimates are known to be infinite."""
        return {}

    def fits_any_size(self, data: Any) -> bool:
        """Whether every N from n up is known to fit equally well, with no need to search."""
        return not self.estimates_size

    def why_not_identified(self, data: Any) -> str | None:
        """A reason why no counts on these cells could determine N, if there is one."""
        size = sum(np.size(value) for value in self.initial(data).values())
        if size < data.possible_cells:
            return None
        return (
            f"The model has {plural(size, 'parameter')}, but a table of this shape can determine "
            f"only {data.possible_cells - 1}. It needs more occasions or classes, or choose a "
            "simpler model."
        )

    # Kernels are cached by model, so equal settings must mean equal models.

    def _settings(self) -> Hashable:
        # A user's subclass may keep its settings on the class.
        owners = [
            kind for kind in type(self).__mro__[:-2] if not kind.__module__.startswith("crjax.")
        ]
        inherited = [
            (name, value)
            for kind in owners
            for name, value in vars(kind).items()
            if not name.startswith(("__", "_abc"))
        ]
        return type(self), _freeze(inherited), _freeze(vars(self))

    def __hash__(self) -> int:
        return hash(self._settings())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._settings() == other._settings()

    def __repr__(self) -> str:
        public = (f"{name}={value!r}" for name, value in vars(self).items() if name[0] != "_")
        return f"{type(self).__name__}({', '.join(public)})"


def unconditional_log_prob(is_seen: Any, given_seen: Any, log_odds: Any) -> Array:
    """log P(cell), from the two results of `log_prob_given_seen`."""
    return jnp.where(is_seen, given_seen - jax.nn.softplus(log_odds), -jax.nn.softplus(-log_odds))


def history_log_prob(model: Model, params: Params, cells: Any) -> Array:
    """`log_prob`, for a model of histories whose `design` needs only the shape of the cells."""
    cells = jnp.asarray(cells)
    coordinates = model.encode({name: jnp.asarray(value) for name, value in params.items()})
    log_probs, log_odds = model.log_prob_given_seen(coordinates, model.design(None, cells), cells)
    return unconditional_log_prob(cells.any(axis=-1), log_probs, log_odds)


def linear_tally(
    features: Callable[[np.ndarray], np.ndarray], cells: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """The total of each feature over the units, without holding the features of every cell."""
    parts = (
        slice(first, first + _ROWS_AT_ONCE) for first in range(0, max(len(cells), 1), _ROWS_AT_ONCE)
    )
    # Not a matrix product: BLAS threads would spin against the solver's.
    totals = [
        np.einsum(
            "...i,ji->...j",
            counts[..., part].astype(float),
            features(cells[part]).T.astype(float, order="C"),
        )
        for part in parts
    ]
    return sum(totals[1:], totals[0])


def mix(log_shares: Array, log_probs: Array, log_odds: Array) -> tuple[Array, Array]:
    """The two results of `log_prob_given_seen` for a mixture, from a row of them for each class.

    `log_shares` are the classes' shares of the units seen, up to a constant.
    """
    log_shares = log_shares - logsumexp(log_shares)
    return logsumexp(log_shares[:, None] + log_probs, axis=0), logsumexp(log_shares + log_odds)


def _freeze(value: Any) -> Hashable:
    if isinstance(value, dict):
        return tuple((key, _freeze(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return tuple(map(_freeze, value))
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        return array.shape, array.dtype.str, array.tobytes()
    return value if isinstance(value, Hashable) else repr(value)


def _given_seen(model: Model, coordinates: Params, design: Any, cells: Array) -> Any:
    return model.log_prob_given_seen(coordinates, design, cells)
