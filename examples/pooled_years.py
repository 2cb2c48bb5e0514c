"""Three years of grizzly sightings in one hierarchy.

No year has enough bears to show how much they differ in being seen, so the years share `kappa`,
and their mean numbers of sightings are drawn towards one another.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.distributions import HalfNormal, LogNormal, Normal
from numpyro.handlers import scope
from numpyro.infer import MCMC, NUTS, Predictive

import crjax


def pooled(years, draw_N=False):
    kappa = numpyro.sample("kappa", LogNormal(0, 2))
    level = numpyro.sample("level", Normal(0, 2.5))
    spread = numpyro.sample("spread", HalfNormal(0.5))
    offsets = numpyro.sample("offsets", Normal(0, 1).expand([len(years)]))
    for (year, data), offset in zip(years.items(), offsets, strict=True):
        # A value in place of a prior hands that parameter to the enclosing model.
        values = {"mean": jnp.exp(level + spread * offset), "kappa": kappa}
        with scope(prefix=year):
            crjax.numpyro_model(data, "negative-binomial", priors=values, draw_N=draw_N)


def sizes(years, draws=2000):
    """Draws of each year's N."""
    with jax.enable_x64(True):
        kernel = NUTS(pooled, target_accept_prob=0.95)
        chain = MCMC(kernel, num_warmup=500, num_samples=draws, progress_bar=False)
        chain.run(jax.random.key(0), years)
        drawn = Predictive(pooled, chain.get_samples())(jax.random.key(1), years, draw_N=True)
        return {year: np.asarray(drawn[f"{year}/N"]) for year in years}


if __name__ == "__main__":
    years = {year: crjax.datasets.load(f"grizzly_{year}") for year in ("1996", "1997", "1998")}
    for year, draws in sizes(years).items():
        alone = crjax.sample(years[year], "negative-binomial", seed=1)
        lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975])
        print(
            f"{year}: {alone.n} seen; "
            f"alone {alone.N:.0f} ({alone.lower:.0f} to {alone.upper:.0f}); "
            f"pooled {median:.0f} ({lower:.0f} to {upper:.0f})"
        )
