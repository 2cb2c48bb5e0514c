"""A model and its parameters, carried to a study with more occasions or fewer.

Planned occasion j is like the pilot's j, and after the last of those they repeat in order.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from crjax.data import BatchMarks, Frequencies, Histories, Removals
from crjax.data.cells import Cells
from crjax.data.covariates.sites import EFFORT, PASS, Sites
from crjax.data.covariates.units import Units, table_of
from crjax.data.covariates.variables import BEHAVIOUR, OCCASION, Variables
from crjax.data.fishing import Fishing
from crjax.data.grouping import from_records
from crjax.data.histories import on_every_occasion
from crjax.data.records import Records
from crjax.inference.fit.result import Fit
from crjax.models.cells import MAX_LISTED_CELLS
from crjax.models.coefficients import WithCoefficients
from crjax.models.contract import Arrays, Model, RandomCells, as_arrays, user_classes
from crjax.models.predictors import Regression
from crjax.models.registry import label
from crjax.numerics.arrays import Layout
from crjax.numerics.special import expit
from crjax.studies.truths import Truth, truth_of

_SAME_CHANCE = 1e-4
USUAL_OCCASIONS = 5
INTERCEPT = re.compile(r"Intercept\[.*\]", re.DOTALL)
_EXTENDED = (
    "These can be extended: M0, Mt, Mb, Mbh, Mtb, Mh2, Mth2, Mbh2, Mtbh2, logistic-normal, "
    "latent-class, beta-binomial, huggins, capture and removal."
)


@dataclass(frozen=True, eq=False)
class Pilot:
    name: str
    model: Model
    """In the form that suits `data`."""
    params: Arrays
    """As a fit reports them."""
    data: Cells
    """With covariates, each kind of unit is as common as in the population."""

    @classmethod
    def of_fit(cls, fit: Fit) -> "Pilot":
        found = fit._estimate
        problem, name = found.problem, label(found.problem.model)
        if found.bound or problem.model.bounds_size:
            raise ValueError(
                f"{fit.model} gives a lower bound, and no N whose precision could be planned. "
                f"rarefy shows what more effort would find. {_EXTENDED}"
            )
        require_occasions(problem.model, problem.data)
        if not np.isfinite(fit.N):
            raise ValueError(
                f"The {fit.model} fit is {fit.status}, so it gives no chances of capture to plan "
                "from. Fit a simpler model, or guess them: plan('M0', N=500, params={'p': 0.1})."
            )
        if found.sees_everyone():
            raise ValueError(
                f"By the {fit.model} fit no unit could have been missed, which says only that the "
                "pilot was small. Plan from a guess: plan('M0', N=500, params={'p': 0.5})."
            )
        data = problem.model.population(found.coordinates, problem.data)
        return cls(name, problem.model, as_arrays(problem.params(found.theta)), data).checked()

    @property
    def occasions(self) -> int:
        source = table_of(self.data)
        if isinstance(source, Removals):
            return int(source.catches.shape[1])
        return len(source.caught) if isinstance(source, BatchMarks) else int(source.occasions or 0)

    @property
    def is_removal(self) -> bool:
        return isinstance(self.data, Removals)

    @property
    def effort(self) -> str:
        return "passes" if self.is_removal else "occasions"

    @property
    def occasions_differ(self) -> bool:
        if isinstance(self.data, Removals):
            return self.data._effort_varies_by_pass
        shorter, longer = (Layout.of(self.on(count)[0].coordinates).size for count in (3, 4))
        return longer > shorter

    def on(self, occasions: int) -> tuple[Truth, Cells]:
        """The truth of a study of that length, and data of its shape as the model takes them."""
        model, like = self._setting(occasions)
        if user_classes(model) and like.possible_cells > MAX_LISTED_CELLS:
            raise ValueError(
                f"A plan lists every history of {self.name}, so it takes up to 16 occasions."
            )
        expected = model.reported(as_arrays(model.initial(like)), like)
        if (params := _repeated(self.params, expected, self.occasions, occasions)) is None:
            raise not_extended(self.model.name)
        coordinates = model.encode(model.check_params(params, like))
        name = f"{self.name} on {occasions} {self.effort}"
        return truth_of(name, model, coordinates, like, params, {"occasions": occasions}), like

    def _setting(self, occasions: int) -> tuple[Model, Cells]:
        model, data = self.model, self.data
        if isinstance(data, Removals):
            like = model.prepare(_with_passes(data, occasions))
            if isinstance(like, Sites) and isinstance(data, Sites):
                like.population_shares = data.population_shares
            return model, like
        table: Histories | Frequencies
        if isinstance(table_of(data), Frequencies):
            table = Frequencies({1: 1}, occasions=occasions)
        else:
            table = on_every_occasion(occasions)
        if not (isinstance(data, Units) and data.records):
            form = model.for_data(table)
            return form, form.prepare(table)
        weights, rows = data.records.units, data.records.table
        # The pilot's own numbers of units keep any scale of a covariate as it was.
        cell = data.cell_of_row
        seen = weights * (data.cell_counts / np.bincount(cell, weights))[cell]
        units = np.rint(seen).astype(np.int64)
        rows_like = Records(table.cells[:1].repeat(len(units), axis=0), units, rows)
        form = model.for_data(source := from_records(table, rows_like))
        prepared = form.prepare(source)
        return form, replace(prepared, records=replace(prepared.records, units=weights))

    def checked(self) -> "Pilot":
        """A model can be extended if one more occasion leaves the earlier ones as they were.
        That is tried on the chance of being missed by them, so that no model has to say."""
        if changing := _changing_terms(self.model, self.data):
            raise ValueError(
                f"{changing[0]} changes from one occasion or pass to the next, and a plan cannot "
                "carry that on. Fit the pilot without it."
                + f" A plain {OCCASION} in the formula can take its place."
                * (not self.is_removal)
            )
        if isinstance(self.model, RandomCells) or self.model.names_lists:
            raise not_extended(self.model.name)
        if self.is_removal:
            return self
        count = min(self.occasions, USUAL_OCCASIONS)
        before, _ = _missed_and_last(*self.on(count))
        if not np.isclose(before, sum(_missed_and_last(*self.on(count + 1))), _SAME_CHANCE, 0):
            raise not_extended(self.model.name)
        return self


def not_extended(name: str) -> ValueError:
    return ValueError(
        f"The {name} model describes one table, and does not say what a further occasion would "
        f"bring. {_EXTENDED}"
    )


def require_occasions(model: Model, data: Cells) -> None:
    family, source = getattr(model, "family", model), table_of(data)
    is_unlimited = getattr(family, "unlimited", False)
    if isinstance(source, Frequencies) and (is_unlimited or not source.occasions):
        raise ValueError(
            f"The {model.name} model is for counts that have no occasions to add to. rarefy shows "
            "what more effort would find."
        )
    if not isinstance(source, Histories | Frequencies | Removals | BatchMarks):
        raise not_extended(model.name)


def _changing_terms(model: Model, data: Cells) -> list[str]:
    if not isinstance(model, WithCoefficients):
        return []
    names = [name for formula in model.formulas for name in formula.columns]
    if isinstance(data, Sites):
        fishing = data._records and data._records.fishing
        changing = [PASS, *[EFFORT] * data._effort_varies_by_pass]
        changing += fishing.covariates if fishing else []
        return [name for name in names if name in changing]
    assert isinstance(data, Units)
    if data.records is None or not isinstance(data.source, Histories):
        return []
    terms = [term for formula in model.formulas for term in formula.terms if len(term) > 1]
    if crossed := [term for term in terms if OCCASION in (one.label for one in term)]:
        return [":".join(one.label for one in crossed[0])]
    variables = Variables(data.records, data.names, ())
    return [name for name in names if name != BEHAVIOUR and variables.varies(name)]


def _missed_and_last(truth: Truth, like: Cells) -> tuple[float, float]:
    """The chances that the first unit is never seen, and that it is seen on the last occasion
    alone."""
    model, coordinates, occasions = truth.model, truth.coordinates, truth.description["occasions"]
    cell, share = np.eye(occasions, dtype=like.cells.dtype)[-1:], 1.0
    if isinstance(table_of(like), Frequencies):
        cell, share = np.array([[1, 0]]), 1 / occasions
    if isinstance(model, Regression) and isinstance(like, Units):
        unit = like.like(np.zeros(1, int), cell, np.ones(1, np.int64))
        log_prob, log_odds = (one.item() for one in model.laws(coordinates, unit).own())
    else:
        log_probs, log_odds = model.cell_log_probs(coordinates, like, cell)
        log_prob = log_probs.item()
    return float(expit(log_odds)), float(share * np.exp(log_prob) * expit(-log_odds))


def _with_passes(data: Removals, passes: int) -> Removals:
    """Every sample gets them all, and repeats its own efforts."""
    made = np.count_nonzero(data._effort, axis=1)
    efforts = np.take_along_axis(data._effort, np.arange(passes) % made[:, None], axis=1)
    like = Removals(np.ones(efforts.shape), None if data.effort is None else efforts)
    if records := data._records:
        fishing = Fishing(np.arange(len(made)), like.effort)
        like._records = Records(like.catches, records.units, records.table, fishing=fishing)
    return like


def _repeated(params: Arrays, expected: Arrays, old: int, new: int) -> Arrays | None:
    """The parameters in the shapes expected, or None if some are neither steady nor by occasion."""
    found, order = dict(params), np.arange(new) % old
    own, wanted = ([*filter(INTERCEPT.fullmatch, one)] for one in (params, expected))
    if (len(own), len(wanted)) == (old, new):
        values = [found.pop(name) for name in own]
        found |= {name: values[place] for name, place in zip(wanted, order, strict=True)}
    # Where all passes have one effort, q only restates p.
    if not expected.keys() <= found.keys() <= {*expected, "q"}:
        return None
    for name, like in expected.items():
        for axis, lengths in enumerate(zip(np.shape(found[name]), np.shape(like), strict=True)):
            if lengths == (old, new):
                found[name] = np.take(found[name], order, axis)
        if np.shape(found[name]) != np.shape(like):
            return None
    return {name: found[name] for name in expected}
