"""The coverage of rarefaction's bands, and plans beside simulations. See docs/methods/effort.md."""

import argparse

import numpy as np
import pandas as pd

import crjax

SURVEYS = 1000
MULTIPLES = (0.5, 1, 2, 4)
# The model, its parameters, N, and the occasions.
DESIGNS = (
    ("M0", {"p": 0.2}, 400, 4),
    ("M0", {"p": 0.1}, 600, 5),
    ("M0", {"p": 0.03}, 2000, 4),
    ("M0", {"p": 0.2}, 60, 4),
    ("Mt", {"p": [0.1, 0.3, 0.2]}, 350, 6),
    ("Mb", {"p": 0.3, "c": 0.5}, 260, 6),
    ("Mb", {"p": 0.15, "c": 0.3}, 400, 6),
    ("removal", {"p": 0.5}, 240, 3),
    ("removal", {"p": 0.3}, 320, 3),
    ("removal", {"p": 0.3}, 2000, 3),
    ("logistic-normal", {"p": 0.2, "sigma": 0.8}, 300, 8),
    ("logistic-normal", {"p": 0.2, "sigma": 0.8}, 400, 4),
    ("beta-binomial", {"p": 0.3, "rho": 0.15}, 300, 8),
    ("binomial-mixture", {"p": [0.1, 0.35], "weight": [0.5]}, 500, 8),
)


def shares(rng: np.random.Generator, species: int, spread: float) -> np.ndarray:
    weights = rng.lognormal(0, spread, species)
    return weights / weights.sum()


def tallied(counts: np.ndarray, occasions: int | None = None) -> crjax.Frequencies:
    classes = zip(*np.unique(counts[counts > 0], return_counts=True), strict=True)
    return crjax.Frequencies(dict(classes), occasions=occasions)


def coverage_of_bands() -> None:
    """The truth is the expected richness of a sample of that size, sum 1 - (1 - p)^m."""
    rng = np.random.default_rng(3)
    print(f"Bands that held the truth, in {SURVEYS:,} surveys: at {MULTIPLES} times the sample,")
    print("and at the coverage that a sample of that size is expected to have")
    for name, chances, effort in (
        ("abundance, even", shares(rng, 100, 0.5), 200),
        ("abundance, uneven", shares(rng, 200, 1.5), 1000),
        ("abundance, very uneven", shares(rng, 300, 2.5), 1000),
        ("abundance, small", shares(rng, 30, 1), 40),
        ("incidence", rng.beta(0.6, 3, 150), 20),
    ):
        sizes, is_incidence = np.array(MULTIPLES) * effort, name == "incidence"
        truth, held = (1 - (1 - chances[:, None]) ** np.append(sizes, effort)).sum(axis=0), []
        coverage = 1 - chances @ (1 - chances) ** effort / chances.sum()
        for _ in range(SURVEYS):
            counts = (rng.binomial if is_incidence else rng.multinomial)(effort, chances)
            curve = crjax.rarefy(tallied(counts, effort if is_incidence else None), sizes)
            table = pd.concat([curve.table, curve.at_coverage(coverage)])
            held.append((table.lower <= truth) & (truth <= table.upper))
        print(f"  {name}: " + ", ".join(f"{share:.0%}" for share in np.mean(held, axis=0)))


def plans() -> None:
    print("Planned CV, and the simulated one")
    for model, params, size, occasions in DESIGNS:
        row = crjax.plan(model, size, occasions, params=params, replicates=4000).table.iloc[0]
        print(
            f"  {model} {params}, N = {size:,}, {occasions} occasions: {row.seen:.0f} seen; "
            f"{row.cv:.1%}, {row.simulated_cv:.1%}; ratio {row.cv / row.simulated_cv:.2f}; "
            f"{row.finite:.1%} finite"
        )


def main() -> None:
    parts = {"bands": coverage_of_bands, "plans": plans}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for name, part in parts.items():
        if only in (None, name):
            part()


if __name__ == "__main__":
    main()
