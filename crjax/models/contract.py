"""The contract between a model and everything that crjax does with it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Mapping
from enum import Flag, auto
from inspect import signature
from typing import TYPE_CHECKING, ClassVar, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from crjax.common.formatting import plural
from crjax.common.options import require_whole
from crjax.common.status import Status
from crjax.data import Data, Histories, as_kind
from crjax.data.cells import Cells
from crjax.data.checks import MAX_UNITS
from crjax.data.histories import on_every_occasion
from crjax.models.cells import MAX_LISTED_CELLS, CellDesign, Draw, Grouped
from crjax.models.default_priors import OCCASION_EFFECTS, Priors, all_but_last, shares
from crjax.models.parameters import Parameter
from crjax.numerics.arrays import Layout, Numbers, Tree, Value, bucket, namespace, pad_rows
from crjax.numerics.running.compiling import jit_small
from crjax.numerics.special import expit, log1mexp

if TYPE_CHECKING:
    import pandas as pd

Params = Mapping[str, Value]
Arrays = Mapping[str, Numbers]
Options = dict[str, str | int | float]
D = TypeVar("D", bound=Cells)


class Trait(Flag):
    """What a report may rely on in a model."""

    NONE = 0
    TIME_ORDER = auto()
    """It needs the occasions in the order of time."""
    RESPONSE = auto()
    """A unit's chance changes once it has been caught."""
    BASELINE = auto()
    """It is the usual one, for its kind of data, if the units are equally catchable."""
    STEADY = auto()
    """Where the mixtures' likelihoods are flat, it holds its coverage with narrower intervals."""
    ALIKE_OCCASIONS = auto()
    """It is another of the main models with its occasions made equal."""


class Theory(NamedTuple):
    """What is known of a model on some data before any search."""

    parameters: int
    ceiling: int
    """The most of them that these data could determine."""
    unidentified: str | None = None
    """Why no counts on these cells could determine N."""
    surplus: int = 1
    """That reason lapses once this many parameters are held."""
    any_size: bool = False
    """Whether every N from n up fits equally well."""
    limit: Status | None = None
    """What the conditional N does, if these counts leave it open. BOUNDARY is a fall to n."""
    infinite: Mapping[str, float] = {}
    """The parameters whose estimates are infinite."""
    apart: tuple[str, ...] = ()
    """Those that no others can stand in for, so that to hold one lowers the ceiling."""
    level: int = 0
    """How many directions are level, or run off, with no bearing on N or on any parameter count."""
    open_cells: np.ndarray | None = None
    """With strata: the cells of those that `unidentified` or `limit` is about. None if
    theory has not looked at each stratum."""


class Integral(NamedTuple):
    """How a likelihood's numerical error is checked and reduced."""

    nodes: int
    other_design: Tree = None
    """One whose error is different. A rule that the user has fixed has none."""
    finer: "Model | None" = None
    coarsest: "Model | None" = None
    """The model before any refinement, if it is worth exploring with."""
    exact: "Model | None" = None
    """What the model approximates, if the user asked for an approximation."""
    tolerance: float = 2e-6
    """How far N may move, relatively, between the two designs. G2 may move 50 times that."""
    least_noise: float | None = None
    """For a random rule: N may move this far, or by a fifth of its standard error."""

    def size_tolerance(self, relative_se: float) -> float:
        if self.least_noise is not None:
            return float(np.fmax(self.least_noise, relative_se / 5))
        # A likelihood so flat that se exceeds N cannot pin N down to as many digits.
        return self.tolerance * float(np.fmax(1, relative_se**2))


class Model(ABC, Generic[D]):
    """A probability distribution for what is recorded about one unit.

    A new model needs `initial` and `log_prob`. The other methods have defaults derived from those;
    a model overrides them to be faster or better conditioned.

    A *cell* is one possible record, such as a capture history; the unseen cell is all zeros.
    *Parameters* are what users see. *Coordinates* are what the optimiser moves: every real
    value of them must be valid.

    Attributes:
        name: the label in results. By default, that of the class.
        parameters: a tuple of `Parameter`. One that is not declared must be valid at every real
            value, and is best scaled to about 1.
        multimodal: set it to False if there is one maximum. One start is then enough, which is
            several times faster.
    """

    parameters: tuple[Parameter, ...] = ()
    """One that is not declared can take any real value."""
    data_type: type = Histories
    multimodal: bool = True
    """Whether each refit needs several starts, and not just the estimate that it is near."""
    log_linear: bool = False
    """Whether log P(cell) is linear in some free parameters, so that the likelihood has one
    maximum and the profile of N one valley."""
    bounds_size: bool = False
    """True for a model whose N is a lower bound for the real one."""
    partial_likelihood: bool = False
    """True if some units' records are left out of it, so that it has a scale of its own."""
    default_draws: int = 5000
    """For each chain of a posterior."""
    has_fixed_tally: ClassVar[bool] = False
    """Whether `tally` and `design` mean the same whichever cells a table happens to hold."""
    needs_prior: ClassVar[bool] = False
    """True for a model that has a posterior but no maximum-likelihood fit."""
    costly: ClassVar[bool] = False
    """Whether one evaluation fills a core, so that as few as possible should be made."""
    horizon: ClassVar[float] = 1e9
    """An N more than this many times n is reported as infinite."""
    failure_advice: ClassVar[str] = "Try another model, and please report these data as a bug."
    shared_noise: ClassVar[str | None] = None
    """What varies from one data set to the next, if more does than independent units' records."""
    why_no_formula: ClassVar[str | None] = None
    traits: Trait = Trait.NONE
    source: str | None = None
    """Whom a report cites for it."""

    @property
    def name(self) -> str:
        return type(self).__name__

    @property
    def meaning(self) -> str:
        """In a sentence: by default, the first line of its docstring."""
        return (type(self).__doc__ or "A model of your own.").strip().partition("\n")[0]

    @property
    def names_lists(self) -> bool:
        """Whether its terms name the lists, so that a group must keep those that were absent."""
        return False

    @property
    def options(self) -> Options:
        """The simple settings that differ from their defaults."""
        defaults = signature(type(self)).parameters
        return {
            name: value
            for name, value in vars(self).items()
            if name in defaults and isinstance(value, int | float | str)
            if value != defaults[name].default
        }

    @abstractmethod
    def initial(self, data: D) -> Params:
        """Starting values, as a dict, which also fix the parameters' names and shapes.

        A formula applies to the first, unless it names another.
        """

    @abstractmethod
    def log_prob(self, params: Params, cells: Numbers) -> Numbers:
        """log P(cell) for each row of `cells`. With the unseen cell, they must sum to 1.

        A cell is a history, a number of captures, or a (sample, pass) pair, with zeros for unseen.
        It is pure JAX, in the caller's precision. Models of frequencies out of a fixed number of
        occasions, and of removals, also need `occasions=`.
        """

    def starts(self, data: D) -> list[Params]:
        """Every starting point to try: by default `initial` and fixed scatters around it."""
        first = self.initial(data)
        centre, rng = self.encode(as_arrays(first)), np.random.default_rng(0)
        scattered = [
            {name: value + rng.normal(size=np.shape(value)) for name, value in centre.items()}
            for _ in range(4 if self.multimodal else 0)
        ]
        return [first, *map(self.decode, scattered)]

    def simulate(
        self,
        params: Params,
        N: int,
        *,
        occasions: int | None = None,
        seed: int | None = None,
        covariates: "pd.DataFrame | None" = None,
    ) -> Data:
        """The data on the units seen, out of a population of N.

        Args:
            params: a dict like a fit's.
            occasions: their number, if `params` does not tell; for removals, that of passes.
            covariates: for a model with a formula, a row for each of the N units. With any other
                number of rows, each unit gets one of them at random.
        """
        model, like = self.setting(params, occasions, covariates)
        return model.drawn(params, like, N, seed)

    def drawn(self, params: Params, like: D, N: int, seed: int | None) -> Data:
        require_whole("N", N, least=1, most=10**18)
        coordinates = self.encode(self.check_params(params, like))
        return self.draw_data(coordinates, like, np.random.default_rng(seed), N)

    # Data

    @classmethod
    def suits(cls, data: Data) -> bool:
        """Whether the model is among those fitted to these data by default."""
        return isinstance(data, Histories)

    def for_data(self, data: Data) -> "Model":
        """The form that the model takes for these data, if it has more than one."""
        return self

    def by_occasion(self) -> "Model | None":
        """The same model and parameters as a `LogitModel`, if it is one. It can then allow for
        occasions that were not surveyed, and for losses on capture."""
        return None

    def prepare(self, data: Data) -> D:
        """The data in the form that the model is fitted to, or an error that says why not."""
        return as_kind(self.data_type, data, f"The {self.name} model")

    def conditioned(self, data: D, held: Collection[str]) -> D:
        """The data as an optimiser likes them, with a coordinate for each label that is held."""
        return data

    def setting(
        self, params: Params, occasions: int | None, covariates: "pd.DataFrame | None" = None
    ) -> tuple["Model", Cells]:
        """The form from which to simulate with these parameters, and some data of their shape."""
        if covariates is not None:
            raise ValueError(f"The {self.name} model has no formula, so it takes no covariates.")
        if occasions is not None:
            require_whole("occasions", occasions, least=2)
        return self, self.template(params, occasions)

    def template(self, params: Params, occasions: int | None) -> Data:
        if occasions is None:
            raise ValueError("Give the number of occasions as occasions=.")
        return on_every_occasion(occasions)

    # Parameters and coordinates

    def declared(self, name: str) -> Parameter:
        # A model written before there were declarations may keep something else under that name.
        for one in self.parameters if isinstance(self.parameters, tuple | list) else ():
            if isinstance(one, Parameter) and one.name == name:
                return one
        return Parameter(name, axes=("occasion",) * (name == "beta"))

    def encode(self, params: Arrays) -> dict[str, Numbers]:
        """Parameters to coordinates, under the same names and shapes."""
        return {name: self.declared(name).range.chart.encode(v) for name, v in params.items()}

    def decode(self, coordinates: Arrays) -> dict[str, Numbers]:
        return {name: self.declared(name).range.chart.decode(x) for name, x in coordinates.items()}

    def edges(self, coordinates: Arrays) -> dict[str, np.ndarray]:
        """For each parameter that has an edge, which entries are on it, under any batch axes."""
        declared = map(self.declared, coordinates)
        return {
            one.name: np.abs(one.range.chart.decode(coordinates[one.name]) - edge.at) < edge.within
            for one in declared
            if (edge := one.edge) is not None
        }

    def reported(self, params: Arrays, data: D) -> dict[str, Numbers]:
        """The parameters as a fit shows them, under any batch axes."""
        return dict(params)

    def labels(self, layout: Layout, data: D) -> list[str]:
        """For each coordinate, the reported entry that it stands for."""
        return layout.labels

    def unreported(self, params: Arrays, data: D) -> dict[str, Numbers]:
        """The inverse of `reported`."""
        return dict(params)

    def check_params(self, params: Params, data: D) -> dict[str, Numbers]:
        """A user's values, ready for `encode`, or a ValueError that says what is wrong."""
        expected = self.reported(as_arrays(self.initial(data)), data)
        if set(params) != set(expected):
            raise ValueError(
                f"The parameters of {self.name} are {list(expected)}, not {list(params)}."
            )
        given = {name: np.asarray(params[name], dtype=float) for name in expected}
        for name, value in given.items():
            within, shape = self.declared(name).range, np.shape(expected[name])
            if value.shape != shape:
                raise ValueError(f"{name} must have shape {shape}, not {value.shape}.")
            valid = np.isfinite(value) & (value >= within.low) & (value <= within.high)
            if not (valid | np.isnan(expected[name])).all():
                raise ValueError(
                    f"{name} must be finite and within [{within.low}, {within.high}], not {value}."
                )
        checked = self.unreported(given, data)
        with np.errstate(invalid="ignore"):
            if any(np.isnan(value).any() for value in self.encode(checked).values()):
                raise ValueError("These parameters are not valid together. Do shares exceed 1?")
        return checked

    # Priors

    def priors(self, data: D) -> Priors:
        """Default priors by name: NumPyro distributions, or text such as "Normal(0, 3)"."""
        priors: Priors = {}
        for name, value in self.initial(data).items():
            one = self.declared(name)
            is_usual = one.prior is None or (one.prior == OCCASION_EFFECTS and not np.ndim(value))
            text = one.range.prior if is_usual else str(one.prior)
            priors[name] = shares(np.size(value) + 1) if one.range.shares else text
        return priors

    def from_priors(self, drawn: Arrays) -> dict[str, Numbers]:
        """The parameters, with any classes in their standard order, from a value for each prior.

        It is traced. Any further entries are reported beside the parameters.
        """
        return {
            name: all_but_last(value) if self.declared(name).range.shares else value
            for name, value in drawn.items()
        }

    def posterior_caveats(self, data: D) -> list[str]:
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

    def enclosing(self) -> "Model | None":
        """One that reads the same `design` and `tally`, and is this one where its further
        parameters are 0. A small job borrows its kernel, which is slower but often at hand."""
        return None

    def design(self, data: D, cells: np.ndarray) -> Tree:
        """Arrays that the likelihood needs, the same for every sample on these cells.

        The default `log_likelihood` reads the padded cells from its member `cells`.
        """
        return CellDesign(pad_rows(cells).astype(float))

    def tally(self, cells: np.ndarray, counts: Numbers) -> Numbers:
        """Sufficient statistics, linear in `counts`, which may have leading batch axes."""
        padding = [(0, 0)] * (counts.ndim - 1) + [(0, bucket(len(cells)) - len(cells))]
        return namespace(counts).pad(1.0 * counts, padding)

    def log_prob_given_seen(
        self, coordinates: Arrays, design: Tree, cells: Numbers
    ) -> tuple[Numbers, Numbers]:
        """(log P(cell | seen) for each cell, log[p0 / (1 - p0)]), where p0 = P(unseen)."""
        with_unseen = jnp.concatenate([jnp.zeros_like(cells[:1]), cells])
        log_probs = self.log_prob(self.decode(coordinates), with_unseen)
        if jnp.shape(log_probs) != with_unseen.shape[:1]:
            raise ValueError(f"{self.name}.log_prob must return one value per row of its input.")
        log_seen = log1mexp(log_probs[0])
        return log_probs[1:] - log_seen, log_probs[0] - log_seen

    def log_likelihood(
        self, coordinates: Arrays, design: Tree, tally: Numbers
    ) -> tuple[Numbers, Numbers]:
        """(sum over units of log P(cell | seen), log[p0 / (1 - p0)]).

        Every method of estimation and every profile is a function of these two numbers.
        """
        log_probs, log_odds = self.log_prob_given_seen(coordinates, design, design.cells)
        counted = (tally != 0) | jnp.isfinite(log_probs)
        return jnp.sum(tally * jnp.where(counted, log_probs, 0)), log_odds

    def log_odds_drawn(
        self, coordinates: Arrays, design: Tree, tally: Numbers, uniforms: Numbers
    ) -> Numbers:
        """With several `strata`: each cell's log odds of being unseen. Any random effect is drawn
        given the data, with one of the uniform numbers, of which there is one for each cell."""
        return self.log_prob_given_seen(coordinates, design, tally)[1]

    def integral(self, data: D) -> Integral | None:
        """None if the likelihood has no numerical error."""
        return None

    def term_size(self, data: D) -> float:
        """How large a unit's terms in the likelihood are, which sets its rounding error."""
        return 1.0

    # Cells and draws, in double precision, from NumPy to NumPy

    def cell_log_probs(
        self, coordinates: Arrays, data: D, cells: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """`log_prob_given_seen`."""
        kernel = jit_small(_given_seen, static=1, brief=not self.costly)
        with jax.enable_x64(True):
            padded, design = pad_rows(cells).astype(float), self.design(data, cells)
            log_probs, log_odds = kernel(self.traced(), dict(coordinates), design, padded)
        return np.asarray(log_probs)[: len(cells)], float(log_odds)

    def own_log_odds(self, coordinates: Arrays, data: D) -> np.ndarray | None:
        """For each of the data's cells, its units' log odds of being unseen, if those differ."""
        return None

    def listed_cells(self, coordinates: Arrays, data: D) -> np.ndarray:
        if data.possible_cells > MAX_LISTED_CELLS:
            raise ValueError(
                f"Simulating from {self.name} lists every possible history, and there are more "
                f"than {MAX_LISTED_CELLS:,}. A bootstrap can use resample='buckland-garthwaite'."
            )
        return data.all_cells()

    def cell_probabilities(self, coordinates: Arrays, data: D, cells: np.ndarray) -> np.ndarray:
        """P(cell | seen) over all the possible cells, checked to sum to 1."""
        probabilities = np.exp(self.cell_log_probs(coordinates, data, cells)[0])
        if not abs(probabilities.sum() - 1) < 1e-4:
            raise ValueError(
                f"The probabilities from {self.name}.log_prob do not sum to 1 over all histories: "
                f"given that a unit is seen, they sum to {probabilities.sum():.6g}."
            )
        return probabilities / probabilities.sum()

    def check_normalised(self, coordinates: Arrays, data: D) -> None:
        """A user's likelihood that does not sum to 1 would give a wrong N with no other sign."""
        if user_classes(self) and data.possible_cells <= MAX_LISTED_CELLS:
            self.cell_probabilities(coordinates, data, data.all_cells())

    def sampler(self, coordinates: Arrays, data: D) -> Draw:
        """Draws seen units like those of `data`: by default, from a list of every cell."""
        cells = self.listed_cells(coordinates, data)
        probabilities = self.cell_probabilities(coordinates, data, cells)
        return lambda rng, units: (cells, rng.multinomial(units, probabilities))

    def population(self, coordinates: Arrays, data: D) -> D:
        """Data whose kinds of unit are as common as the fit takes them to be, seen or not."""
        return data

    def draw_data(self, coordinates: Arrays, like: D, rng: np.random.Generator, size: int) -> Data:
        seen = rng.binomial(
            size, float(expit(-self.cell_log_probs(coordinates, like, like.cells)[1]))
        )
        if seen > MAX_UNITS:
            raise ValueError(
                f"{seen:,} units would be seen, above the limit of {MAX_UNITS:,}. Use a smaller N."
            )
        return like.with_cells(*self.sampler(coordinates, like)(rng, seen))

    def grouped(self, coordinates: Arrays, data: D) -> Grouped | None:
        """A coarser table on which to test the fit, when the cells themselves are too sparse."""
        return None

    # What the data can tell

    def theory(self, data: D) -> Theory:
        size, most = Layout.of(self.initial(data)).size, data.possible_cells - 1
        too_many = (
            f"The model has {plural(size, 'parameter')}, but a table of this shape can determine "
            f"only {most}. It needs more occasions or classes, or choose a simpler model."
        )
        return Theory(size, most + data.complete, too_many if size > most else None, size - most)

    def strata(self, data: D) -> int:
        """How many kinds of unit have a size of their own, which no parameter describes."""
        return 1

    def saturated(self, data: D) -> tuple[float, int]:
        """(the loss of a model that fits every count, from which G2 is measured; those counts)."""
        counts = data.cell_counts[data.cell_counts > 0]
        return float(-2 * np.sum(counts * np.log(counts / data.n))), data.possible_cells

    def relabelled(self, coordinates: Arrays) -> Arrays | None:
        """The same fit with its classes in their standard order, or None if they are in it."""
        return None

    def idle_parameters(self, coordinates: Arrays, data: D) -> list[str]:
        """The labels of those that the fit has switched off. They count in neither df nor AIC."""
        return []

    def caveats(self, coordinates: Arrays, covariance: np.ndarray, data: D) -> list[str]:
        """What a reader of this fit must know. `covariance` is that of the flattened
        coordinates, and leaves out any direction along which the fit is level."""
        return []

    def why_unbounded(self, params: Arrays) -> str | None:
        """What it means that a search for N ran off to these parameters."""
        return None

    # Kernels are cached by model, so equal settings must mean equal models.

    def _settings(self) -> Hashable:
        # A user's subclass may keep its settings on the class.
        inherited = [
            (name, value)
            for kind in user_classes(self)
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


class SharedEffects(Model[D]):
    """A model whose units share random effects, so that a table must be drawn as a whole."""

    @abstractmethod
    def draw_table(
        self, coordinates: Arrays, like: D, rng: np.random.Generator, size: int
    ) -> np.ndarray:
        """The count in each possible cell, out of a population of `size`."""


class RandomCells(SharedEffects[Histories]):
    """Each cell has a random effect of its own. The coordinate `unseen` is log(N - n)."""

    shared_noise = "the cells' random effects"

    @abstractmethod
    def log_means(self, coordinates: Arrays, noise: Numbers) -> Numbers:
        """Of every cell, the unseen one first, up to a constant, given their standard effects."""

    def draw_table(
        self, coordinates: Arrays, like: Cells, rng: np.random.Generator, size: int
    ) -> np.ndarray:
        log_means = self.log_means(coordinates, rng.normal(size=like.possible_cells + 1))
        return rng.multinomial(size, np.exp(log_means - np.logaddexp.reduce(log_means)))[1:]

    @abstractmethod
    def log_count_probs(
        self, coordinates: Arrays, design: Tree, rows: Numbers, counts: Numbers
    ) -> Numbers:
        """log P(count) for the cell in each row of the whole table, where the unseen cell is
        row 0. Given the parameters, the cells are independent."""

    def draw_data(
        self, coordinates: Arrays, like: Histories, rng: np.random.Generator, size: int
    ) -> Data:
        return like.with_cells(like.all_cells(), self.draw_table(coordinates, like, rng, size))


def as_arrays(params: Params) -> dict[str, Numbers]:
    return {
        name: value if isinstance(value, Array) else np.asarray(value, dtype=float)
        for name, value in params.items()
    }


def user_classes(model: Model) -> list[type]:
    """Those of the model's classes that are not part of crjax."""
    known = ("crjax.", "abc.", "typing.", "builtins.")
    return [kind for kind in type(model).__mro__ if not f"{kind.__module__}.".startswith(known)]


def _freeze(value: object) -> Hashable:
    if isinstance(value, dict):
        return tuple((key, _freeze(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return tuple(map(_freeze, value))
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        return array.shape, array.dtype.str, array.tobytes()
    return value if isinstance(value, Hashable) else repr(value)


def _given_seen(
    model: Model, coordinates: Arrays, design: Tree, cells: Numbers
) -> tuple[Numbers, Numbers]:
    return model.log_prob_given_seen(coordinates, design, cells)
