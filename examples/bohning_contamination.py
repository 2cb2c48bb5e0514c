"""Turing's estimator when some counts are large (Böhning et al. 2013, preprint Figures 3 and 4).

Half of 100 units are seen at rate 0.5, and half at rate mu. See docs/methods/errata.md.

    python examples/bohning_contamination.py [figure.png]
"""

import sys

import crjax

RATES = (0.5, 1, 2, 3, 4, 6, 8, 12, 20)


def contamination(rates=RATES, replicates=5000):
    truths = [
        {
            "name": f"mu={mu:g}",
            "model": "poisson-mixture",
            "params": {"mean": [0.5, mu], "weight": 0.5},
        }
        for mu in rates
    ]
    robust = [{"estimator": "robust-turing", "k": k, "name": f"k = {k}"} for k in (2, 3)]
    estimators = ["turing", "chao", *robust]
    return crjax.study(truths, N=100, estimators=estimators, replicates=replicates, seed=1)


def main():
    crjax.enable_cache()
    study = contamination()
    table = study.table.assign(mean=lambda t: t["N"] + t["bias"], mse=lambda t: t["rmse"] ** 2)
    for measure in ("mean", "mse", "finite"):
        wide = table.pivot_table(measure, "model", "truth", sort=False)
        print(f"\n{measure}\n{wide.round(3 if measure == 'finite' else 1).to_string()}")
    if len(sys.argv) > 1:
        import matplotlib.pyplot as plt

        figure, axes = plt.subplots(1, 2, figsize=(13, 4), layout="constrained")
        study.plot("bias", axes[0])
        study.plot("rmse", axes[1])
        figure.savefig(sys.argv[1], dpi=150)


if __name__ == "__main__":
    main()
