"""What Coull (1997) says that the simulations of his chapter 5 show, put to the test.

The chapter itself is lost from the copy at hand, so the settings are ours. The findings are in
docs/methods/errata.md.

    python examples/coull_claims.py
"""

import crjax


def differing_units(*occasions):
    """A typical unit is caught 27% of the time, and the middle half of them 16 to 42%."""
    params = {"beta": -1.0, "sigma": 1.0}
    return {"model": "logistic-normal", "params": params, "vary": {"occasions": occasions}}


def models_under_heterogeneity(replicates=1000):
    """ho2 covers near nominal, and is narrower than logistic-normal. Independence under-covers."""
    models = ["independence", "ho2", "logistic-normal"]
    truth = differing_units(3, 6)
    return crjax.study(truth, N=[80, 320], models=models, replicates=replicates, seed=1)


def latent_class_on_three_lists(replicates=400, resamples=500):
    """The latent class percentile interval almost never covers, and its profile interval does.

    On three lists, every N above some least value fits the latent class model equally well. crjax
    says so, and does not resample an arbitrary point. An optimiser that stops at the least value,
    as Coull's did for hepatitis, has found the estimate of Mth-chao, so that model stands in.
    """
    models = ["latent-class", "Mth-chao"]
    return crjax.study(
        differing_units(3),
        N=[80, 320, 1280],
        models=models,
        intervals=["profile", "percentile"],
        replicates=replicates,
        resamples=resamples,
        seed=1,
    )


def jackknife(replicates=1000, occasions=(3, 4, 5, 8, 12)):
    """The jackknife fails with 5 occasions or fewer."""
    truth = differing_units(*occasions)
    truth["vary"]["beta"] = [-1.0, -2.5]
    return crjax.study(truth, N=320, estimators="jackknife", replicates=replicates, seed=1)


def trap_avoidance(replicates=400):
    """Under trap avoidance, logistic-normal overestimates N, and ho2-serial keeps its coverage."""
    truth = {
        "name": "avoidance",
        "model": "mixed-serial",
        "params": {"beta": -1.0, "gamma": -0.5},
        "vary": {"occasions": [3, 6], "sigma": [0.0, 0.5, 1.0]},
    }
    models = ["logistic-normal", "ho2-serial"]
    return crjax.study(truth, N=320, models=models, replicates=replicates, seed=1)


def profile_against_bootstrap(replicates=400, resamples=1000):
    """The profile interval covers better than the bootstrap's."""
    return crjax.study(
        differing_units(3, 6),
        N=[80, 320],
        models="ho2",
        intervals=["profile", "percentile", "bca"],
        replicates=replicates,
        resamples=resamples,
        seed=1,
    )


def main():
    crjax.enable_cache()
    claims = (
        models_under_heterogeneity,
        latent_class_on_three_lists,
        jackknife,
        trap_avoidance,
        profile_against_bootstrap,
    )
    for claim in claims:
        print(f"\nClaim: {claim.__doc__.splitlines()[0]}\n{claim()}", flush=True)


if __name__ == "__main__":
    main()
