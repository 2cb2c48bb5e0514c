"""A model of your own gets fitting, profiles and the bootstrap from its log-probability alone."""

import jax.numpy as jnp
from jax.nn import log_sigmoid

import crjax


class TrapResponse(crjax.models.Model):
    """A unit's odds of capture change for good once it has been caught."""

    name = "trap-response"

    def initial(self, data):
        return {"first": -1.0, "change": 0.0}

    def log_prob(self, params, histories):
        caught_before = jnp.cumsum(histories, axis=1) - histories > 0
        logit = params["first"] + params["change"] * caught_before
        return jnp.sum(log_sigmoid(jnp.where(histories == 1, logit, -logit)), axis=1)


if __name__ == "__main__":
    fit = crjax.fit(crjax.datasets.load("hares"), TrapResponse())
    print(fit)
    print(fit.profile())
    print(fit.profile("change"))
    print(fit.bootstrap(2000, seed=1))
