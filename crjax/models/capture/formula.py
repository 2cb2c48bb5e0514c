"""One formula for the logit of capture, by unit and occasion, and the models made from it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

from numpy.typing import ArrayLike

from crjax.common.options import require_switch, require_whole
from crjax.data import Data, DataError, Frequencies, Histories, gaps_in
from crjax.data.covariates.formula import Formula, parse_each
from crjax.data.covariates.occasion_matrix import main_effect, occasion_matrix
from crjax.data.covariates.units import Matrix, Units, unit_rows
from crjax.data.covariates.variables import BEHAVIOUR, OCCASION, Variables
from crjax.data.templates import with_covariates, with_occasion_covariates
from crjax.models.capture.behaviour import Logits
from crjax.models.contract import Options, Params, Theory, Trait
from crjax.models.first_capture import LogitModel
from crjax.models.mixing import WithClasses, WithNormalEffect
from crjax.models.predictors import Regression

if TYPE_CHECKING:
    import pandas as pd

_NO_EFFECT = (
    "sigma is 0: the covariates explain all the differences among units that the data show. "
    "The standard error treats that as certain; the profile interval does not."
)
_FREE_FIRST_CAPTURES = (
    f"With {OCCASION}*{BEHAVIOUR}, recaptures say nothing of first captures, and any N fits those "
    f"equally well. Use {OCCASION} + {BEHAVIOUR}."
)
_RESERVED = (OCCASION, BEHAVIOUR)
_OTHER_WORDS = {"time": OCCASION, "behavior": BEHAVIOUR, "c": BEHAVIOUR}


class Capture(Regression):
    """The chance of capture depends on the unit, the occasion, and whether it was caught before.

    logit p_ij = the formula, for unit i on occasion j, + any shift for its class + sigma z_i
    (Huggins 1989, 1991; Pledger 2000). See docs/methods/capture.md.

    Args:
        formula: such as "occasion + behaviour + weight". Its terms are the units' covariates, the
            occasions' covariates, `occasion`, and `behaviour`, which is 1 once a unit has been
            caught. Columns x1 to xt stand for an x that changes by occasion.
        classes: hidden classes of units, each a `gap` more catchable than the one before. `share`
            holds their shares of the population, but for the last one's.
        random_effect: a standard normal z for what the formula leaves unexplained.

    Attributes:
        covariates: the columns that the formula reads.
    """

    name = "capture"
    source = "Huggins 1991"

    def __init__(
        self, formula: str = "1", *, classes: int = 1, random_effect: bool = False
    ) -> None:
        self.formula = formula  # A label gives the options in the order that they are set.
        self.classes = require_whole("classes", classes, least=1, most=20)
        self.random_effect = require_switch("random_effect", random_effect)
        self.own_terms = self._own_in(formula)
        family: LogitModel = Logits(
            OCCASION in self.own_terms, BEHAVIOUR * (BEHAVIOUR in self.own_terms)
        )
        if self.classes > 1:
            family = WithClasses(family, self.classes, "share")
        super().__init__(WithNormalEffect(family, _NO_EFFECT) if random_effect else family, formula)
        if BEHAVIOUR in (*self.own_terms, *_of_capture(formula).columns):
            self.traits = Trait.TIME_ORDER | Trait.RESPONSE

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns that the formula reads."""
        return tuple(name for name in super().covariates if name not in _RESERVED)

    @property
    def options(self) -> Options:
        """Its name alone would say nothing of the model."""
        return ({"formula": self.formula} if type(self) is Capture else {}) | super().options

    def simulate(
        self,
        params: Params,
        N: int,
        *,
        occasions: int | None = None,
        seed: int | None = None,
        covariates: "pd.DataFrame | None" = None,
        occasion_covariates: "pd.DataFrame | Mapping[str, ArrayLike] | None" = None,
    ) -> Data:
        """The data on the units seen, out of a population of N.

        Args:
            params: a dict like a fit's.
            occasions: their number, if neither `params` nor `occasion_covariates` tells.
            covariates: a row for each of the N units. With any other number of rows, each unit gets
                one of them at random.
            occasion_covariates: a row for each occasion, in order.
        """
        if occasion_covariates is None:
            return super().simulate(
                params, N, occasions=occasions, seed=seed, covariates=covariates
            )
        like = with_occasion_covariates(
            lambda count: with_covariates(self._like(params, occasions or count), covariates),
            occasion_covariates,
        )
        bound = self.for_data(like)
        return bound.drawn(params, bound.prepare(like), N, seed)

    def variables(self, data: Histories) -> Variables:
        records = unit_rows(data, ())
        return Variables(records, data.names, self._reserved(records.table.names))

    def matrix(self, formula: Formula, data: Histories | Frequencies, is_first: bool) -> Matrix:
        assert isinstance(data, Histories)
        variables = self.variables(data)
        if is_first:
            own = set(self.own_terms) & set(variables.reserved)
            rest = tuple(term for term in formula.terms if main_effect(term) not in own)
            formula = replace(formula, terms=rest)
        changing = [name for name in formula.columns if variables.varies(name)]
        steady = [name for name in formula.columns if name not in changing]
        for name in _OTHER_WORDS.keys() & set(steady) - set(variables.records.table.names):
            raise DataError(f"No covariate is named {name!r}. Did you mean {_OTHER_WORDS[name]}?")
        if changing and not is_first:
            raise DataError(
                f"{changing[0]} changes by occasion, so only the first formula can use it."
            )
        # A group that has occasions of its own is confounded with them.
        may_be_confounded = is_first and OCCASION in self.own_terms and gaps_in(data).unsurveyed
        if not (changing or (steady and may_be_confounded)):
            return super().matrix(formula, data, is_first)
        unit_rows(data, steady)
        return occasion_matrix(formula, variables, self.own_terms)

    def theory(self, data: Units) -> Theory:
        known = super().theory(data)
        terms = [{one.label for one in term} for term in _of_capture(self.formula).terms]
        if set(_RESERVED) in terms and len(self.own_terms) == len(_RESERVED):
            return known._replace(unidentified=_FREE_FIRST_CAPTURES, surplus=0)
        return known

    def __repr__(self) -> str:
        options = [f"{name}={value!r}" for name, value in self.options.items() if name != "formula"]
        return f"{type(self).__name__}({', '.join([repr(self.formula), *options])})"

    def _own_in(self, formula: str) -> tuple[str, ...]:
        """The family has parameters for these, which is much quicker than a column for each."""
        written = list(map(main_effect, _of_capture(formula).terms))
        return tuple(name for name in _RESERVED if name in written)

    def _reserved(self, columns: list[str]) -> tuple[str, ...]:
        for name in set(_RESERVED) & set(columns) & set(super().covariates):
            raise DataError(
                f"In this formula {name} has a meaning of its own, but the data also have a column "
                "of that name. Rename the column."
            )
        return _RESERVED


class Huggins(Capture):
    """Each unit's chance of capture depends on its covariates (Huggins 1989, 1991; Alho 1990).

    It is `Capture` with `occasion`, and perhaps `behaviour`, added to the formula.

    Args:
        formula: the covariates, such as "sex + log(weight)". See docs/methods/covariates.md.
        time: an intercept for each occasion. If false, they share one.
        behaviour: a lasting change in the log odds of capture, once a unit has been caught.
        random_effect: a standard normal z for what the covariates leave unexplained.
    """

    name = "huggins"

    def __init__(
        self,
        formula: str = "1",
        *,
        time: bool = True,
        behaviour: bool = False,
        random_effect: bool = False,
    ) -> None:
        self.formula, self.time = formula, require_switch("time", time)
        self.behaviour = require_switch("behaviour", behaviour)
        super().__init__(formula, random_effect=random_effect)

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns that the formula reads."""
        return super(Capture, self).covariates

    def _own_in(self, formula: str) -> tuple[str, ...]:
        return (OCCASION,) * self.time + (BEHAVIOUR,) * self.behaviour

    def _reserved(self, columns: list[str]) -> tuple[str, ...]:
        """Here a column keeps its name."""
        return tuple(name for name in _RESERVED if name not in columns)


class Mh2(Capture):
    """Two hidden classes of units, each with its own chance of capture (Pledger 2000)."""

    name = "Mh2"
    source = "Pledger 2000"
    implied: ClassVar[tuple[str, ...]] = ()

    def __init__(self, formula: str = "1") -> None:
        super().__init__(formula, classes=2)

    def _own_in(self, formula: str) -> tuple[str, ...]:
        own = (*self.implied, *super()._own_in(formula))
        return tuple(name for name in _RESERVED if name in own)


class Mth2(Mh2):
    """Mh2, and occasions differ."""

    name = "Mth2"
    implied = (OCCASION,)


class Mbh2(Mh2):
    """Mh2, and units become trap-happy or trap-shy."""

    name = "Mbh2"
    implied = (BEHAVIOUR,)


class Mtbh2(Mh2):
    """Mh2, with occasions that differ and a response to capture."""

    name = "Mtbh2"
    implied = _RESERVED


def _of_capture(formula: str) -> Formula:
    """Any others are for further parameters."""
    written = parse_each(formula)
    return written.get(None) or written.get("beta") or parse_each("1")[None]
