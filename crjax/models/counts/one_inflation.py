"""Spare counts of 1, laid over any family of counts."""

import jax.numpy as jnp
import numpy as np

from crjax.data import Frequencies
from crjax.models.contract import Arrays, Integral, Options, Params, as_arrays
from crjax.models.counts.truncated import CountDesign, CountModel
from crjax.models.default_priors import Priors
from crjax.models.parameters import SQUARED_SINE, Edge, Parameter
from crjax.numerics.arrays import Numbers
from crjax.numerics.special import softplus

_TINY = 1e-100
_OMEGA = Parameter(
    "omega",
    SQUARED_SINE,
    edge=Edge(
        0.0,
        1e-6,
        "omega is 0: there is no excess of units seen once, so this is the fit without "
        "inflation. The standard error treats that as certain; the profile interval does not.",
    ),
)


class OneInflated(CountModel):
    """A share omega of the counts are 1, whatever they would have been: a share of the whole
    population "before" truncation, or of the units seen "after" it (Godwin and Böhning 2017)."""

    multimodal = True

    def __init__(self, family: CountModel, when: str) -> None:
        self.family, self.when = family, when

    @property
    def name(self) -> str:
        return self.family.name

    @property
    def options(self) -> Options:
        return self.family.options | {"one_inflated": self.when}

    def declared(self, name: str) -> Parameter:
        return _OMEGA if name == "omega" else self.family.declared(name)

    def initial(self, data: Frequencies) -> Params:
        return {**self.family.initial(data), "omega": 0.1}

    def starts(self, data: Frequencies) -> list[Params]:
        """With much inflation, the other units are seen more often than the counts suggest."""
        starts = [{**start, "omega": 0.1} for start in self.family.starts(data)]
        name, value = next(iter(as_arrays(starts[0]).items()))
        link = self.declared(name).range.link
        return [*starts, {**starts[0], name: link.decode(link.encode(value) + 1), "omega": 0.6}]

    def encode(self, params: Arrays) -> dict[str, Numbers]:
        return self.family.encode(_own(params)) | super().encode({"omega": params["omega"]})

    def decode(self, coordinates: Arrays) -> dict[str, Numbers]:
        omega = super().decode({"omega": coordinates["omega"]})
        return self.family.decode(_own(coordinates)) | omega

    def edges(self, coordinates: Arrays) -> dict[str, np.ndarray]:
        return self.family.edges(_own(coordinates)) | super().edges({"omega": coordinates["omega"]})

    def priors(self, data: Frequencies) -> Priors:
        return self.family.priors(data) | {"omega": _OMEGA.range.prior}

    def from_priors(self, drawn: Arrays) -> dict[str, Numbers]:
        return self.family.from_priors(_own(drawn)) | {"omega": drawn["omega"]}

    def design(self, data: Frequencies, cells: np.ndarray) -> CountDesign:
        return self.family.design(data, cells)

    def given_seen(
        self, coordinates: Arrays, captures: Numbers, design: CountDesign
    ) -> tuple[Numbers, Numbers]:
        log_probs, log_odds = self.family.given_seen(_own(coordinates), captures, design)
        angle = coordinates["omega"]
        omega, rest = jnp.sin(angle) ** 2, jnp.cos(angle) ** 2 + _TINY
        if self.when == "before":
            # The inflated ones are all seen, so they are a larger share of the seen.
            seen = jnp.exp(-softplus(log_odds))
            whole = omega + rest * seen + _TINY
            log_odds = jnp.log(rest / whole) - softplus(-log_odds)
            omega, rest = omega / whole, rest * seen / whole + _TINY
        of_one = jnp.log(omega + rest * jnp.exp(log_probs) + _TINY)
        return jnp.where(captures == 1, of_one, jnp.log(rest) + log_probs), log_odds

    def integral(self, data: Frequencies) -> Integral | None:
        if (own := self.family.integral(data)) is None:
            return None
        finer = own.finer if isinstance(own.finer, CountModel) else None
        return own._replace(finer=finer and OneInflated(finer, self.when))

    def check_normalised(self, coordinates: Arrays, data: Frequencies) -> None:
        self.family.check_normalised(_own(coordinates), data)

    def why_unbounded(self, params: Arrays) -> str | None:
        return self.family.why_unbounded(_own(params))


def _own(blocks: Arrays) -> Arrays:
    return {name: value for name, value in blocks.items() if name != "omega"}
