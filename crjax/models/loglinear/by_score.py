"""Log-linear models whose interactions depend on the score or on adjacent occasions."""

from typing import ClassVar

import numpy as np

from crjax.data import BatchMarks, Data, Histories
from crjax.models.capture.behaviour import Logits
from crjax.models.capture.totals import FromTotals
from crjax.models.contract import Arrays, Model, Params, Theory, Trait
from crjax.models.loglinear import heterogeneity
from crjax.models.loglinear.score import ScoreDesign, ScoreModel, marginal_logits
from crjax.numerics.arrays import Numbers, namespace


class Independence(ScoreModel):
    """Each occasion has its own capture probability, the same for all units.

    log mu(y) = c + beta . y (Darroch 1958). Underestimates N when units differ.
    """

    name = "independence"
    traits = Trait.BASELINE
    source: str | None = "Otis et al. 1978"
    log_linear = True

    def initial(self, data: Histories) -> Params:
        return {"beta": marginal_logits(data), **self._serial_start()}

    @classmethod
    def suits(cls, data: Data) -> bool:
        return isinstance(data, Histories) or cls._takes_totals(data)

    def for_data(self, data: Data) -> Model:
        return FromTotals(self, type(self) is not M0) if self._takes_totals(data) else self

    @classmethod
    def _takes_totals(cls, data: Data) -> bool:
        return isinstance(data, BatchMarks) and cls in (M0, Independence)

    def design(self, data: Histories, cells: np.ndarray) -> ScoreDesign:
        return HO2().design(data, cells)

    def enclosing(self) -> Model | None:
        return HO2Serial() if type(self) in (Independence, Serial) else None

    def by_occasion(self) -> Model | None:
        return Logits(type(self) is not M0, None) if type(self) in (M0, Independence) else None

    def log_h(self, coordinates: Arrays, log_sums: Numbers, design: ScoreDesign) -> Numbers:
        return namespace(log_sums).zeros_like(log_sums)


class M0(Independence):
    """One capture probability for all units and occasions.

    log mu(y) = c + beta S.
    """

    name = "M0"
    traits = Trait.ALIKE_OCCASIONS

    def initial(self, data: Histories) -> Params:
        return {"beta": marginal_logits(data).mean()}


class Serial(Independence):
    """Capture depends on the occasion before; units do not differ.

    log mu(y) = c + beta . y + gamma D (Coull 1997, equation 4.4).
    """

    name = "serial"
    traits = Trait.TIME_ORDER
    source = None
    serial = True


class _OneTerm(ScoreModel):
    """log mu(y) = c + beta . y + lambda times a fixed function of S."""

    term: ClassVar[heterogeneity.Term]
    log_linear = True

    def initial(self, data: Histories) -> Params:
        return {"beta": marginal_logits(data), "lambda": 0.0, **self._serial_start()}

    @classmethod
    def suits(cls, data: Data) -> bool:
        return isinstance(data, Histories) and data.occasions <= cls.term.most_occasions

    def traced(self) -> Model:
        return HO2() if type(self) in (MthPoisson, MthGamma) else self

    def enclosing(self) -> Model | None:
        return HO2Serial() if type(self.traced()) is HO2 else None

    def design(self, data: Histories, cells: np.ndarray) -> ScoreDesign:
        design = super().design(data, cells)
        return design._replace(columns=self.term.column(cells.shape[-1], self.name))

    def log_h(self, coordinates: Arrays, log_sums: Numbers, design: ScoreDesign) -> Numbers:
        assert design.columns is not None
        return coordinates["lambda"] * design.columns


class HO2(_OneTerm):
    """Units differ in catchability, which links every pair of occasions equally.

    log mu(y) = c + beta . y + lambda S (S - 1) / 2, the homogeneous two-factor model
    (Darroch et al. 1993; Agresti 1994; Coull 1997, equation 3.5).
    """

    name = "ho2"
    traits = Trait.STEADY
    source = "Darroch et al. 1993"
    term = heterogeneity.DARROCH


class MthPoisson(_OneTerm):
    """Units differ, with few that are hard to catch. Its N is usually below that of ho2.

    log mu(y) = c + beta . y + lambda (2^S - 1 - S) (Rivest and Baillargeon 2007).
    """

    name = "Mth-poisson"
    term = heterogeneity.POISSON

    def starts(self, data: Histories) -> list[Params]:
        first, column = self.initial(data), self.term.column(data.occasions, self.name)
        return [first, heterogeneity.with_a_full_history(first, column, data.n)]


class MthGamma(_OneTerm):
    """Units differ, with many that are hard to catch. Its N is usually above that of ho2.

    log mu(y) = c + beta . y + lambda g(S), where g is -log(3.5 + S), shifted and scaled so that
    g(0) = g(1) = 0 and g(2) = 1 (Rivest and Baillargeon 2007).
    """

    name = "Mth-gamma"
    term = heterogeneity.GAMMA


class MthChao(heterogeneity.ChaoTerms[Histories], ScoreModel):
    """Units differ in any way at all, and N is a lower bound.

    log mu(y) = c + beta . y + the sum over j = 3..t of eta_j max(S - j + 1, 0), with every
    eta_j >= 0 (Chao 1987; Rivest and Baillargeon 2007).
    """

    name = "Mth-chao"

    def initial(self, data: Histories) -> Params:
        return {"beta": marginal_logits(data), "eta": heterogeneity.chao_start(data.occasions)}

    def log_h(self, coordinates: Arrays, log_sums: Numbers, design: ScoreDesign) -> Numbers:
        return heterogeneity.chao_terms(coordinates["eta"], design.scores)


class HO2Serial(HO2):
    """ho2, and capture also depends on the occasion before.

    log mu(y) = c + beta . y + lambda S (S - 1) / 2 + gamma D (Coull 1997, equation 4.7).
    """

    name = "ho2-serial"
    traits = Trait.TIME_ORDER
    serial = True


class QuasiSymmetry(ScoreModel):
    """Units differ in any way at all. It tests the fit, and cannot estimate N.

    log mu(y) = c + beta . y + lambda(S), with lambda(0) = lambda(1) = 0 and the parameter
    `lambda` holding the values for S = 2..t (Tjur 1982; Coull 1997, equation 3.2).
    """

    name = "quasi-symmetry"

    def initial(self, data: Histories) -> Params:
        by_score = np.zeros(data.occasions - 1)
        return {"beta": marginal_logits(data), "lambda": by_score, **self._serial_start()}

    def enclosing(self) -> Model | None:
        return QuasiSymmetrySerial() if type(self) is QuasiSymmetry else None

    def log_h(self, coordinates: Arrays, log_sums: Numbers, design: ScoreDesign) -> Numbers:
        return namespace(log_sums).pad(coordinates["lambda"], (2, 0))

    def theory(self, data: Histories) -> Theory:
        reason = (
            "Quasi-symmetry gives the unseen units a parameter of their own, so every N fits "
            "equally well. Use its G2 to judge the simpler models."
        )
        return super().theory(data)._replace(unidentified=reason, any_size=True)


class QuasiSymmetrySerial(QuasiSymmetry):
    """quasi-symmetry, and capture also depends on the occasion before. Cannot estimate N.

    log mu(y) = c + beta . y + lambda(S) + gamma D (Coull 1997, equation 4.2).
    """

    name = "quasi-symmetry-serial"
    traits = Trait.TIME_ORDER
    serial = True
