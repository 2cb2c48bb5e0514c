"""The Dirichlet-process latent class model."""

import jax.numpy as jnp

from crjax.data import Data, Histories
from crjax.models.capture.general_latent_class import GeneralLatentClass
from crjax.models.contract import Arrays, Theory
from crjax.models.default_priors import Priors, Shaped
from crjax.numerics.arrays import Numbers


class DirichletProcess(GeneralLatentClass):
    """general-latent-class, with as many classes as the data call for. For `sample` only.

    Class k takes a share V_k ~ Beta(1, alpha) of what the classes before it left, and the last
    takes the rest (Manrique-Vallier 2016). Here V_k = 1 - exp(-stick_k / alpha), where `stick` is
    standard exponential.
    """

    name = "dirichlet-process"
    needs_prior = True
    why_no_formula = "its classes are defined by their prior"
    default_draws = 2000
    switching_priors = ("p", "stick")

    def __init__(self, *, classes: int = 10) -> None:
        super().__init__(classes=classes)

    @classmethod
    def suits(cls, data: Data) -> bool:
        return False

    def priors(self, data: Histories) -> Priors:
        return {
            "p": super().priors(data)["p"],
            "stick": Shaped("Exponential(1)", (self.classes - 1,)),
            "alpha": Shaped("Gamma(0.25, 0.25)", ()),
        }

    def weights(self, drawn: Arrays) -> Numbers:
        steps = drawn["stick"] / drawn["alpha"]
        return jnp.exp(-jnp.pad(jnp.cumsum(steps), (1, 0))) * jnp.append(-jnp.expm1(-steps), 1)

    def from_priors(self, drawn: Arrays) -> dict[str, Numbers]:
        return {**super().from_priors(drawn), "alpha": drawn["alpha"]}

    def theory(self, data: Histories) -> Theory:
        """The prior empties spare classes, so only the fewest that a mixture can have count."""
        return (
            super()
            .theory(data)
            ._replace(unidentified=GeneralLatentClass().theory(data).unidentified)
        )

    def posterior_caveats(self, data: Histories) -> list[str]:
        if 2 * self.classes <= data.occasions:
            return []
        return [
            f"{data.occasions} lists cannot determine {self.classes} classes, so N rests on the "
            "prior's preference for few of them. A class that no list reaches would go uncounted."
        ]
