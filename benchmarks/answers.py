"""How often the answer of `analyze` holds the true N, on populations simulated with NumPy alone."""

import argparse
from collections import Counter
from collections.abc import Callable

import numpy as np
from scipy.special import expit

import crjax

SIZE = 500
Draw = Callable[[np.random.Generator], object]


def histories(rng: np.random.Generator, logits: np.ndarray, response: float = 0.0) -> object:
    """`response` is added to a unit's logit once it has been caught."""
    caught = np.zeros(logits.shape, bool)
    for day in range(logits.shape[1]):
        chance = expit(logits[:, day] + response * caught.any(axis=1))
        caught[:, day] = rng.random(SIZE) < chance
    return crjax.Histories(caught[caught.any(axis=1)], names=[f"day{day}" for day in range(1, 7)])


def days(effects: np.ndarray) -> np.ndarray:
    return effects[:, None] + np.linspace(-1.6, -0.8, 6)


def lists(rng: np.random.Generator) -> object:
    """Being on the first list raises the log-odds of the second by 1."""
    listed = rng.random((SIZE, 4)) < [0.35, 0.2, 0.3, 0.25]
    listed[:, 1] = rng.random(SIZE) < expit(-1.4 + listed[:, 0])
    return crjax.Histories(listed[listed.any(axis=1)], names=["a", "b", "c", "d"])


def counts(rng: np.random.Generator, rates: np.ndarray) -> object:
    times = rng.poisson(rates)
    return crjax.Frequencies(Counter(times[times > 0].tolist()))


def catches(rng: np.random.Generator, chances: np.ndarray) -> object:
    return crjax.Removals(np.bincount(np.minimum(rng.geometric(chances), 5), minlength=6)[1:5])


POPULATIONS: dict[str, Draw] = {
    "6 days, units alike": lambda rng: histories(rng, days(np.zeros(SIZE))),
    "6 days, normal logits, sd 1": lambda rng: histories(rng, days(rng.normal(size=SIZE))),
    "6 days, 30% have logits 2 lower": lambda rng: histories(
        rng, days(0.5 - 2.0 * (rng.random(SIZE) < 0.3))
    ),
    "6 days, trap-happy by 1": lambda rng: histories(rng, days(np.zeros(SIZE)), response=1.0),
    "6 days, trap-shy by 1": lambda rng: histories(rng, days(np.zeros(SIZE)), response=-1.0),
    "4 lists, one pair dependent": lists,
    "counts, one rate": lambda rng: counts(rng, np.full(SIZE, 1.2)),
    "counts, gamma rates, shape 2": lambda rng: counts(rng, rng.gamma(2, 0.8, SIZE)),
    "counts, lognormal rates, sd 1": lambda rng: counts(rng, rng.lognormal(0, 1, SIZE)),
    "4 passes, units alike": lambda rng: catches(rng, np.full(SIZE, 0.4)),
    "4 passes, Beta(2, 3) chances": lambda rng: catches(rng, rng.beta(2, 3, SIZE)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=40)
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()
    crjax.enable_cache()
    kinds = ("estimate", "conditional", "range", "lower-limit")
    print(f"| population | plausible | median best | {' | '.join(kinds)} | `at_least` |")
    print(f"|{' --- |' * 8}")
    for name, draw in POPULATIONS.items():
        rng = np.random.default_rng(options.seed)
        answers = [crjax.analyze(draw(rng)).answer for _ in range(options.samples)]
        given = Counter(answer.kind for answer in answers)
        held = Counter(answer.kind for answer in answers if answer.lower <= SIZE <= answer.upper)
        cells = (f"{held[kind]} of {given[kind]}" if given[kind] else "" for kind in kinds)
        floors = sum(answer.at_least <= SIZE for answer in answers)
        lower, upper = np.transpose([answer.plausible for answer in answers])
        ranges = np.sum((lower <= SIZE) & (upper >= SIZE) & np.isfinite(upper))
        best = np.nanmedian([answer.best for answer in answers])
        row = [name, f"{ranges} of {len(answers)}", f"{best:.0f}", *cells]
        print(f"| {' | '.join(row)} | {floors} of {len(answers)} |", flush=True)


if __name__ == "__main__":
    main()
