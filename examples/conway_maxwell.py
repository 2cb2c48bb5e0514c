"""A new family of counts gets formulas, one-inflation, a bootstrap and a posterior for nothing."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.special import gammaln, logsumexp

import crjax
from crjax.models import POSITIVE, CountFamily, Parameter


class ConwayMaxwell(CountFamily):
    """P(K = k) is proportional to rate^k / k!^nu. Counts vary less than Poisson ones if nu > 1."""

    name = "conway-maxwell"
    parameters = (Parameter("rate", POSITIVE), Parameter("nu", POSITIVE, prior="LogNormal(0, 1)"))

    def initial(self, data):
        return {"rate": data.total_captures / data.n - 0.9, "nu": 1.0}

    def log_pmf(self, captures, rate, nu):
        def log_weight(k):
            return k * jnp.log(rate) - nu * gammaln(k + 1)

        # crjax refuses a fit at which the terms left out of this sum would matter.
        return log_weight(captures) - logsumexp(log_weight(jnp.arange(100.0)))


def register(size=2000):
    people = pd.DataFrame({"sex": np.random.default_rng(0).choice(["f", "m"], size)})
    truth = {"Intercept": 1.0, "sex[T.m]": 0.5, "nu": 1.3, "omega": 0.2}
    model = ConwayMaxwell("sex", one_inflated="before")
    return model, model.simulate(truth, size, covariates=people, seed=1)


if __name__ == "__main__":
    model, data = register()
    fit = crjax.fit(data, model)
    print(fit, fit.coefficients(), fit.profile(), fit.bootstrap(500, seed=1), sep="\n")
    print(crjax.sample(data, model, seed=1))
