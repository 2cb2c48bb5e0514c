"""A model bound to data, ready to be maximised for any counts on their cells."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import jax
import numpy as np

from crjax.data import Data
from crjax.data.cells import Cells
from crjax.data.covariates.units import Units, table_of
from crjax.inference.problem.chart import Chart
from crjax.inference.problem.criteria import OUTPUTS, Criterion, RandomCellsCriterion
from crjax.inference.problem.held import entries
from crjax.inference.problem.solutions import Samples, Solutions, tie
from crjax.inference.problem.stratified import Strata, StratifiedCriterion
from crjax.inference.problem.tilted import SampleCriterion, TiltedCriterion
from crjax.models.contract import Arrays, Integral, Model, Params, RandomCells, Theory, as_arrays
from crjax.models.row_by_row import form_for
from crjax.models.rows import SLOPES, slope_count
from crjax.models.sample_sizes import OwnSizes
from crjax.numerics.arrays import Layout, Numbers, Tree, namespace
from crjax.numerics.solving import batch_engine, host_engine
from crjax.numerics.solving.jobs import Jobs
from crjax.numerics.solving.newton import STRIDE, TOLERANCE, Limits

# A clearly convex refit stops at this predicted gain and takes its last Newton step unchecked,
# which leaves N right to about 7 digits.
REFIT_TOLERANCE = 1e-6
# An approximate likelihood has ripples. Short steps stop at the nearest crest.
_CAUTIOUS_STRIDE = 0.5
# From this many searches, a kernel that holds the whole solver repays its compiling.
_BATCH = 200
# From this many, so does a second one, which takes each start most of the way by gradients alone.
_LARGE_BATCH = 20_000
# Up to this much work in one evaluation, optimising a few fits' kernel takes longer than it saves.
_LIGHT_WORK = 100_000
_MOST_IN_LANES = 2**11
_NUMBERS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class Problem:
    chart: Chart
    given: Data
    data: Cells
    """In the form that the model takes."""
    design: Tree
    starts: np.ndarray
    """The model's starting points, as rows of theta."""
    observed: Samples
    fixed: dict[str, float] = field(default_factory=dict)
    """The held entries, by label. Every start has them in place, and no search moves them."""
    planned: int = 1
    """How many searches the whole job makes, which decides what is worth compiling for it."""
    guide: np.ndarray | None = None
    """Roughly the covariance of theta in any sample, times its n."""
    has_own_design: bool = False
    """Whether each sample of the job has a design of its own, so that none can share lanes."""

    @classmethod
    def of(
        cls, model: Model, given: Data, fixed: Params | None = None, *, conditioned: bool = True
    ) -> "Problem":
        model = form_for(model, given)
        data = model.prepare(given)
        starts = list(map(as_arrays, model.starts(data)))
        layout = Layout.of(starts[0])
        held = {} if fixed is None else entries(model, data, fixed)
        labels, owners = model.labels(layout, data), layout.owners
        named = {labels[place]: held[place] for place in sorted(held)}
        data = model.conditioned(data, named) if conditioned else data
        chart = Chart(model, layout)
        if held:
            chart = chart.holding({owners[place] for place in held}, starts[0])
        thetas = np.array([chart.theta(start) for start in starts])
        for place, value in held.items():
            thetas[:, place] = chart.scale(owners[place]).encode(np.asarray(value))
        observed = Samples.of(model, data.cells, data.cell_counts[None])
        return cls(chart, given, data, model.design(data, data.cells), thetas, observed, named)

    @classmethod
    def at(cls, form: Model, data: Cells, coordinates: Arrays) -> "Problem":
        """With the model and the data as they are, and these coordinates as its one start."""
        layout = Layout.of(form.initial(data))
        observed = Samples.of(form, data.cells, data.cell_counts[None])
        design, start = form.design(data, data.cells), layout.flatten(coordinates)
        return cls(Chart(form, layout), table_of(data), data, design, start[None], observed)

    # Theta

    @property
    def model(self) -> Model:
        return self.chart.model

    @property
    def layout(self) -> Layout:
        return self.chart.layout

    @cached_property
    def labels(self) -> list[str]:
        return self.model.labels(self.layout, self.data)

    @cached_property
    def free(self) -> np.ndarray:
        return np.array([label not in self.fixed for label in self.labels], bool)

    def coordinates(self, theta: np.ndarray) -> dict[str, Numbers]:
        return self.chart.coordinates(theta)

    def params(self, theta: Numbers) -> dict[str, Numbers]:
        """As a fit reports them."""
        return self.model.reported(self.chart.params(theta), self.data)

    def theta(self, params: Params) -> np.ndarray:
        """The inverse of `params`, but with any held entries in place."""
        return self._pinned(self.model.unreported(as_arrays(params), self.data))

    def checked_theta(self, params: Params) -> np.ndarray:
        return self._pinned(self.model.check_params(params, self.data))

    def _pinned(self, params: Arrays) -> np.ndarray:
        return np.where(self.free, self.chart.theta(params), self.starts[0])

    def on_edge(self, thetas: np.ndarray) -> np.ndarray:
        """For each row of theta, which of its free entries are on an edge."""
        coordinates = self.layout.unflatten(thetas)
        if self.chart.plain:
            coordinates = jax.tree.map(lambda *rows: np.array(rows), *map(self.coordinates, thetas))
        marks, owners = np.zeros(thetas.shape, bool), np.array(self.layout.owners)
        for name, edge in self.model.edges(coordinates).items():
            marks[:, owners == name] = edge.reshape(len(thetas), np.sum(owners == name))
        return marks & self.free

    # What is known before any search

    @cached_property
    def theory(self) -> Theory:
        return self.theory_of(self.data)

    def theory_of(self, data: Cells) -> Theory:
        """With something held, what theory says of N may not apply, and the search decides."""
        known = self.model.theory(data)
        if not self.fixed or data.n == 0:
            return known
        held = np.array(self.layout.owners)[~self.free]
        return Theory(
            known.parameters - len(self.fixed),
            known.ceiling - int(np.isin(held, known.apart).sum()),
            known.unidentified if np.sum(held != SLOPES) < known.surplus else None,
            infinite={name: v for name, v in known.infinite.items() if name not in self.fixed},
            level=known.level,
        )

    @property
    def free_parameters(self) -> int:
        """The dimension of the set of tables that the model can fit."""
        return int(min(self.theory.parameters, self.theory.ceiling))

    @property
    def has_covariates(self) -> bool:
        return isinstance(self.data, Units)

    @cached_property
    def has_table(self) -> bool:
        """Whether G2 has a meaning. Covariates may leave no table to saturate."""
        return not self.has_covariates or self.model.saturated(self.data)[1] < Units.possible_cells

    @property
    def has_sample_sizes(self) -> bool:
        """Whether there are samples that cannot be added up, as they differ in their chances."""
        return isinstance(self.model, OwnSizes) and (self.strata > 1 or self.integral.nodes > 1)

    @cached_property
    def strata(self) -> int:
        """How many kinds of unit the model tells apart."""
        return self.model.strata(self.data)

    @cached_property
    def saturated_loss(self) -> float:
        """The loss of a model that fits every count. G2 is a loss minus this."""
        return self.model.saturated(self.data)[0]

    @property
    def has_pointwise(self) -> bool:
        """Whether each unit's record has a likelihood of its own."""
        return self.model.shared_noise is None or isinstance(self.model, RandomCells)

    def check_normalised(self) -> None:
        """Mistakes often vanish at the start, where effects are 0, so look beside it."""
        noise = np.random.default_rng(0).normal(0, 0.3, self.layout.size)
        self.model.check_normalised(self.coordinates(self.starts[0] + noise * self.free), self.data)

    def check_method(self, method: str) -> None:
        if method != "conditional" and self.has_sample_sizes:
            raise ValueError(
                "These samples differ in their chances, and an N for each would make the full "
                f"likelihood run low. So the method must be conditional, not {method!r}."
            )
        if method == "conditional" or not isinstance(self.data, Units):
            return
        reason = None
        if self.model.partial_likelihood:
            reason = f"The {self.model.name} model describes only some of the units"
        elif term := self.data.measured():
            reason = f"The unseen units' values of {term} are unknown, and it names no groups"
        if reason:
            raise ValueError(f"{reason}, so the method must be conditional, not {method!r}.")
        if method == "integer" and self.strata > 1:
            raise ValueError(
                "Each group has an N of its own, so the method must be conditional or "
                "unconditional, not 'integer'."
            )

    # Related problems

    def on_cells(self, cells: np.ndarray) -> "Problem":
        """The problem for samples that are counted on other cells. `observed` becomes empty."""
        nothing = Samples.of(self.model, cells, np.zeros((0, len(cells))))
        return replace(self, design=self.model.design(self.data, cells), observed=nothing)

    def on_units(self, units: Units) -> "Problem":
        """The problem for other units, whose covariates are on the scale of this one's."""
        observed = Samples.of(self.model, units.cells, units.cell_counts[None])
        design = self.model.design(units, units.cells)
        return replace(self, data=units, design=design, observed=observed, has_own_design=True)

    def for_samples(self, count: int) -> "Problem":
        """With the engine that suits this many fits. It never depends on what is compiled."""
        searches = count * (len(self.starts) if self.model.multimodal and count > 1 else 1)
        return replace(self, planned=max(searches, self.planned))

    def guided(self, covariance: np.ndarray) -> "Problem":
        """For a large batch whose maxima are near the observed one's, which has this covariance."""
        return replace(self, guide=covariance * self.data.n)

    @property
    def is_batch(self) -> bool:
        return self.planned >= _BATCH

    @property
    def is_large_batch(self) -> bool:
        return self.planned >= _LARGE_BATCH

    @property
    def is_in_lanes(self) -> bool:
        """Whether the batch engine solves it."""
        is_small = self._work <= _MOST_IN_LANES and not (self.model.costly or self.has_own_design)
        return self.is_batch and (is_small if self.has_covariates else not self.is_heavy)

    @cached_property
    def integral(self) -> Integral:
        return self.model.integral(self.data) or Integral(nodes=1)

    @property
    def is_approximate(self) -> bool:
        return self.integral.exact is not None

    @property
    def integration_slack(self) -> float:
        """How far a loss may move between this problem and its cross-check."""
        return float(50 * self.integral.tolerance + tie(self.data.n))

    def cross_check(self) -> "Problem | None":
        """The same problem with a different numerical error, or None if it has none."""
        design = self.integral.other_design
        return None if design is None else replace(self, design=design)

    def refined(self) -> "Problem | None":
        return self.under(self.integral.finer) if self.integral.finer else None

    def coarsest(self) -> "Problem":
        return self.under(self.integral.coarsest) if self.integral.coarsest else self

    def under(self, model: Model) -> "Problem":
        """The problem with the same theta, and another rule for its integral."""
        design = model.design(self.data, self.data.cells)
        return replace(self, chart=replace(self.chart, model=model), design=design)

    # Solving

    @property
    def is_heavy(self) -> bool:
        """Whether evaluations may cost so much that few should be made."""
        is_large = self._work > _MOST_IN_LANES and isinstance(self.model, OwnSizes)
        return self.model.costly or self.has_covariates or is_large

    @cached_property
    def is_light(self) -> bool:
        size, work = self.layout.size, self._work
        if self.has_covariates:
            size += self._slope_count - self.layout.owners.count(SLOPES)
        work *= len(self.starts) if self.model.multimodal else 1
        return size**2 * work <= _LIGHT_WORK and not (self.model.costly or self.is_batch)

    @cached_property
    def _work(self) -> int:
        """The terms in one evaluation. With covariates, each row has the family's whole work."""
        work = self.observed.tally.shape[1] * self.integral.nodes
        return int(work * self.data.cells.shape[1] if self.has_covariates else work)

    def criterion(self, unconditional: bool = False) -> Criterion:
        if self.has_covariates and unconditional:
            return StratifiedCriterion(self._kernel_chart)
        if self.has_covariates:
            return TiltedCriterion(self._kernel_chart, nodes=self.integral.nodes)
        if self.has_sample_sizes:
            return SampleCriterion(self._kernel_chart)
        kind = RandomCellsCriterion if isinstance(self.model, RandomCells) else Criterion
        return kind(self._kernel_chart, unconditional)

    def repeated(self, times: int) -> Samples:
        """The observed sample, once for each of several fits."""
        return self.observed.take(np.zeros(times, dtype=int))

    def known_unseen(self, times: int) -> np.ndarray | None:
        """The `unseen` to hold in each of several fits: a complete table's own, or None."""
        return None if self.data.unseen is None else np.full(times, float(self.data.unseen))

    def with_own_starts(self, starts: np.ndarray) -> np.ndarray:
        """The given starts of each sample, followed by the model's."""
        own = np.broadcast_to(self.starts, (len(starts), *self.starts.shape))
        return np.concatenate([starts, own], axis=1)

    def solve(
        self,
        samples: Samples,
        starts: np.ndarray,
        *,
        unseen: np.ndarray | None = None,
        unconditional: bool = False,
        tolerance: float = TOLERANCE,
        floor: float = TOLERANCE,
        move: bool = True,
        best: bool = True,
    ) -> Solutions:
        """For each sample, the maxima reached from its starts.

        Args:
            starts: samples by starts by coordinates.
            unseen: N - n for each sample, to fit completed tables.
            unconditional: maximise the full likelihood over N too.
            move: if false, only evaluate the starts.
            best: if false, keep them all, one sample's after another's.
        """
        (count, tries, _), parts = starts.shape, []
        step = max(_NUMBERS_AT_ONCE // samples.tally.shape[1], 1)
        for first in range(0, count, step):
            some = slice(first, first + step)
            held = None if unseen is None else unseen[some]
            with jax.enable_x64(True):
                own = (samples, starts) if count <= step else (samples.take(some), starts[some])
                jobs = self.jobs(*own, held, unconditional)
            limits = jobs.limits._replace(tolerance=tolerance, floor=floor)
            jobs = jobs._replace(free=jobs.free & move, limits=limits)
            if self.guide is not None and move and unseen is None and tries == 1:
                guide = self._padded(self._padded(self.guide).T)
                jobs = jobs._replace(guide=self._term_size * guide)
            parts.append(self._run(jobs))
        found = parts[0] if len(parts) == 1 else Solutions.joining(parts)
        if unseen is not None:
            loss = found.loss + self.criterion().completion(samples.n, unseen).repeat(tries)
            found = found._replace(loss=loss, unseen=unseen.astype(float).repeat(tries))
        return found.best_of(tries, samples.n) if best else found

    def solve_completed(
        self, samples: Samples, unseen: np.ndarray, starts: np.ndarray, floor: float = TOLERANCE
    ) -> Solutions:
        """Each table completed with its number unseen, for its loss alone."""
        # Gains far below the integral's own error are not worth a costly model's steps.
        floor = self.integration_slack**2 / 40 if self.model.costly else floor
        return self.solve(samples, starts, unseen=unseen, tolerance=REFIT_TOLERANCE, floor=floor)

    def loss_at(self, unseen: float, theta: np.ndarray) -> float:
        """About the least for the observed table completed with this many, from near theta."""
        starts = theta[None, None]
        starts = self.with_own_starts(starts) if self.model.multimodal else starts
        return float(
            self.solve_completed(self.observed, np.array([unseen]), starts, REFIT_TOLERANCE).loss[0]
        )

    def at_start(self) -> Solutions:
        """The observed sample at the first start, with its derivatives, and no search."""
        jobs = self.jobs(self.observed, self.starts[None, :1], None, False)
        return Solutions.of(host_engine.at_starts(jobs, brief=self.is_light), self.places).take(0)

    def jobs(
        self, samples: Samples, starts: np.ndarray, unseen: np.ndarray | None, unconditional: bool
    ) -> Jobs:
        (count, tries, size), xp = starts.shape, namespace(samples.n)
        held = xp.full(count, -1.0) if unseen is None else unseen
        return Jobs(
            function=self.criterion(unconditional),
            outputs=OUTPUTS,
            shared=self._with_strata if unconditional else self._shared,
            rows=xp.column_stack([samples.n, held, samples.tally]),
            owners=xp.arange(count).repeat(tries),
            scales=self._term_size * samples.n,
            starts=self._padded(xp.asarray(starts).reshape(-1, size)),
            free=self._padded(self.free),
            limits=Limits(stride=_CAUTIOUS_STRIDE if self.is_approximate else STRIDE),
            nodes=self.integral.nodes,
        )

    def _run(self, jobs: Jobs) -> Solutions:
        if self.is_in_lanes:
            return Solutions.of(batch_engine.minimize(jobs), self.places)
        # Unoptimised, an integral is ten times as slow, and a profile takes hundreds of them.
        brief = self.is_light and self.integral.nodes == 1
        return Solutions.of(host_engine.minimize(jobs, brief=brief), self.places)

    def _padded(self, values: np.ndarray) -> np.ndarray:
        """With a 0 for each of the kernel's coordinates that theta lacks."""
        size, own = self._kernel_chart.layout.size, self.layout.size
        if size == own and isinstance(self.places, slice):
            return values
        xp, sources = namespace(values), np.full(size, own)
        sources[self.places] = np.arange(own)
        nothing = xp.zeros((*values.shape[:-1], 1), values.dtype)
        return xp.take(xp.concatenate([values, nothing], axis=-1), sources, axis=-1)

    @cached_property
    def places(self) -> np.ndarray | slice:
        """Of theta among the coordinates of the kernel, whose others are held at 0."""
        labels = self._kernel_chart.layout.labels
        places = [labels.index(label) for label in self.layout.labels]
        return slice(len(places)) if places == list(range(len(places))) else np.array(places)

    @cached_property
    def _kernel_chart(self) -> Chart:
        """Similar formulas share a kernel, and so do small jobs of similar models."""
        model, blocks = self.model.traced(), dict(self.layout.blocks)
        if self.has_covariates:
            blocks[SLOPES] = (self._slope_count,)
        if self.is_light and (enclosing := self.model.enclosing()):
            model, blocks = enclosing, dict(Layout.of(enclosing.initial(self.data)).blocks)
        return Chart(model, Layout(tuple(blocks.items())), self.chart.plain)

    @property
    def _slope_count(self) -> int:
        return slope_count(self.design.rows, self.design.shared)

    def design_for(self, unconditional: bool) -> Tree:
        if unconditional and isinstance(self.data, Units):
            return self.design._replace(strata=Strata.of(self.data))
        return self.design

    @cached_property
    def _term_size(self) -> float:
        return self.model.term_size(self.data)

    @cached_property
    def _shared(self) -> Tree:
        return self._placed(self.design)

    @cached_property
    def _with_strata(self) -> Tree:
        return self._placed(self.design_for(True))

    def _placed(self, design: Tree) -> Tree:
        """A large design is not worth copying for every step."""
        with jax.enable_x64(True):
            return jax.device_put(design) if self.is_heavy else design
