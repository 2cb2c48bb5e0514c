"""How often the intervals of a search hold the true N. See docs/methods/lists.md."""

import numpy as np
from scipy.special import softmax

import crjax
from crjax.data.histories import all_histories

SIZE, STUDIES, REPLICATES = 1500, 200, 400


def coverage(interaction: float, criterion: str) -> np.ndarray:
    """Three lists that each hold about a third, where the second depends on both others."""
    y, rng, covered = all_histories(3), np.random.default_rng(0), []
    log_means = -y.sum(axis=1) + interaction * y[:, 1] * (y[:, 0] + y[:, 2])
    for study in range(STUDIES):
        counts = rng.multinomial(SIZE, softmax([0, *log_means]))[1:]
        found = crjax.search(crjax.Histories(y, counts), criterion=criterion)
        resampled = [
            found.bootstrap(REPLICATES, seed=study, interval=kind, progress=False)
            for kind in ("percentile", "bca")
        ]
        covered.append([i.lower <= SIZE <= i.upper for i in (found.table.iloc[0], *resampled)])
    return np.mean(covered, axis=0)


if __name__ == "__main__":
    print("interaction  criterion  as given  percentile  bca")
    for interaction in (0, 0.35, 0.8):
        for criterion in ("bic", "aic"):
            shares = "  ".join(f"{share:8.0%}" for share in coverage(interaction, criterion))
            print(f"{interaction:11}  {criterion:9}  {shares}", flush=True)
