"""Log-linear models whose interactions depend on the score or on adjacent occasions."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from crjax.data import Histories
from crjax.models.base import Params
from crjax.models.score import ScoreDesign, ScoreModel, marginal_logits


class Independence(ScoreModel):
    """Each occasion has its own capture probability, the same for all units.

    log mu(y) = c + beta . y (Darroch 1958). Underestimates N when units differ.
    """

    name = "independence"

    def initial(self, data: Histories) -> Params:
        return {"beta": marginal_logits(data), **self._serial_start()}

    def log_h(self, coordinates: Params, log_sums: Array, design: ScoreDesign) -> Array:
        return jnp.zeros_like(log_sums)


class M0(Independence):
    """One capture probability for all units and occasions.

    log mu(y) = c + beta S.
    """

    name = "M0"

    def initial(self, data: Histories) -> Params:
        return {"beta": marginal_logits(data).mean()}


class Serial(Independence):
    """Capture depends on the occasion before; units do not differ.

    log mu(y) = c + beta . y + gamma D (Coull 1997, equation 4.4).
    """

    name = "serial"
    serial = True


class HO2(ScoreModel):
    """Units differ in catchability, which links every pair of occasions equally.

    log mu(y) = c + beta . y + lambda S (S - 1) / 2, the homogeneous two-factor model
    (Darroch et al. 1993; Agresti 1994; Coull 1997, equation 3.5).
    """

    name = "ho2"

    def initial(self, data: Histories) -> Params:
        return {"beta": marginal_logits(data), "lambda": 0.0, **self._serial_start()}

    def log_h(self, coordinates: Params, log_sums: Array, design: ScoreDesign) -> Array:
        return coordinates["lambda"] * (design.scores * (design.scores - 1) / 2)


class HO2Serial(HO2):
    """ho2, and capture also depends on the occasion before.

    log mu(y) = c + beta . y + lambda S (S - 1) / 2 + gamma D (Coull 1997, equation 4.7).
    """

    name = "ho2-serial"
    serial = True


class QuasiSymmetry(ScoreModel):
    """Units differ in any way at all. It tests the fit, and cannot estimate N.

    log mu(y) = c + beta . y + lambda(S), with lambda(0) = lambda(1) = 0 and the parameter
    `lambda` holding the values for S = 2..t (Tjur 1982; Coull 1997, equation 3.2).
    """

    name = "quasi-symmetry"
    estimates_size = False

    def initial(self, data: Histories) -> Params:
        by_score = np.zeros(data.occasions - 1)
        return {"beta": marginal_logits(data), "lambda": by_score, **self._serial_start()}

    def log_h(self, coordinates: Params, log_sums: Array, design: ScoreDesign) -> Array:
        return jnp.pad(coordinates["lambda"], (2, 0))

    def why_not_identified(self, data: Histories) -> str:
        return (
            "Quasi-symmetry gives the unseen units a parameter of their own, so every N fits "
            "equally well. Use its G2 to judge the simpler models."
        )


class QuasiSymmetrySerial(QuasiSymmetry):
    """quasi-symmetry, and capture also depends on the occasion before. Cannot estimate N.

    log mu(y) = c + beta . y + lambda(S) + gamma D (Coull 1997, equation 4.2).
    """

    name = "quasi-symmetry-serial"
    serial = True
