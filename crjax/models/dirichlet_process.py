"""The Dirichlet-process latent class model."""

from typing import Any

import jax.numpy as jnp

from crjax.data import Histories
from crjax.models.base import Model, Params
from crjax.models.default_priors import Priors, Shaped
from crjax.models.general_latent_class import GeneralLatentClass


class DirichletProcess(GeneralLatentClass):
    """general-latent-class, with as many classes as the data call for. For `sample` only.

    Class k takes a share V_k ~ Beta(1, alpha) of what the classes before it left, and the last
    takes the rest (Manrique-Vallier 2016). Here V_k = 1 - exp(-stick_k / alpha), where `stick` is
    standard exponential.
    """

    name = "dirichlet-process"
    needs_prior = True
    default_draws = 1000

    def __init__(self, *, classes: int = 10) -> None:
        super().__init__(classes=classes)

    @classmethod
    def suits(cls, data: Any) -> bool:
        return False

    def priors(self, data: Histories) -> Priors:
        return {
            "p": super().priors(data)["p"],
            "stick": Shaped("Exponential(1)", (self.classes - 1,)),
            "alpha": Shaped("Gamma(0.25, 0.25)", ()),
        }

    def from_priors(self, drawn: Params) -> Params:
        steps = drawn["stick"] / drawn["alpha"]
        left = jnp.exp(-jnp.pad(jnp.cumsum(steps), (1, 0)))
        weight = left * jnp.append(-jnp.expm1(-steps), 1)
        return {**super().from_priors({"p": drawn["p"], "weight": weight}), "alpha": drawn["alpha"]}

    def why_not_identified(self, data: Histories) -> str | None:
        """The prior empties spare classes, so only the fewest that a mixture can have count."""
        return Model.why_not_identified(GeneralLatentClass(), data)

    def posterior_caveats(self, data: Histories) -> list[str]:
        if 2 * self.classes <= data.occasions:
            return []
        return [
            f"{data.occasions} lists cannot determine {self.classes} classes, so N rests on the "
            "prior's preference for few of them. A class that no list reaches would go uncounted."
        ]
