"""How often the checks of `analyze` warn, on simulated populations and on real counts."""

import argparse
import csv
from collections import Counter
from pathlib import Path

import numpy as np
from answers import POPULATIONS, SIZE, Draw, counts, days, histories
from scipy.special import expit

import crjax
from crjax.diagnostics import closure_test
from crjax.diagnostics.avoidance import least_overlap
from crjax.diagnostics.singletons import has_excess_singletons

KNOWN = Path(__file__).parent / "known"
HUMP = np.array([-1.7, -0.8, -0.2, -0.2, -0.8, -1.7])


def turnover(rng: np.random.Generator, leave: float, arrive: float, lift: float = 0.0) -> object:
    """Each is a chance between two days. Arrivals are departures in reversed time."""
    first, last = (rng.geometric(max(one, 1e-9), (SIZE, 1)) for one in (arrive, leave))
    present = (np.arange(6) >= 6 - first) & (np.arange(6) < last)
    return histories(rng, np.where(present, days(np.full(SIZE, lift)), -np.inf))


def four_lists(rng: np.random.Generator, spread: float, link: float) -> object:
    logits = rng.normal(-0.8, spread, (SIZE, 1)) + np.zeros(4)
    listed = rng.random((SIZE, 4)) < expit(logits)
    listed[:, 1] = rng.random(SIZE) < expit(logits[:, 1] + link * listed[:, 0])
    return crjax.Histories(listed[listed.any(axis=1)], names=["a", "b", "c", "d"])


def with_false(data: crjax.Frequencies, singletons: int) -> object:
    units = Counter(dict(zip(data.captures.tolist(), data.counts.tolist(), strict=True)))
    return crjax.Frequencies(units + Counter({1: singletons}))


def starting(word: str) -> dict[str, Draw]:
    return {name: draw for name, draw in POPULATIONS.items() if name.startswith(word)}


TRAPPING = starting("6 days") | {
    "6 days, normal logits, middle days best": lambda rng: histories(
        rng, rng.normal(size=(SIZE, 1)) + HUMP
    ),
    "6 days, normal logits, trap-happy": lambda rng: histories(rng, days(rng.normal(size=SIZE)), 1),
    "6 days, normal logits, trap-shy": lambda rng: histories(rng, days(rng.normal(size=SIZE)), -1),
    "open: 10% leave each day": lambda rng: turnover(rng, 0.1, 0),
    "open: 20% leave each day": lambda rng: turnover(rng, 0.2, 0),
    "open: 20% leave, logits 1 higher": lambda rng: turnover(rng, 0.2, 0, lift=1),
    "open: 20% leave and 20% are new, logits 1 higher": lambda rng: turnover(rng, 0.2, 0.2, lift=1),
    "open: 20% are new each day": lambda rng: turnover(rng, 0, 0.2),
}
LISTS = starting("4 lists") | {
    "4 lists, independent": lambda rng: four_lists(rng, 0, 0),
    "4 lists, normal logits, sd 1": lambda rng: four_lists(rng, 1, 0),
    "4 lists, one pair's log odds ratio -1": lambda rng: four_lists(rng, 0, -1),
    "4 lists, one pair's log odds ratio -2": lambda rng: four_lists(rng, 0, -2),
}
COUNTS = starting("counts") | {
    "gamma rates, shape 0.5": lambda rng: counts(rng, rng.gamma(0.5, 3, SIZE)),
    "lognormal rates, sd 2": lambda rng: counts(rng, rng.lognormal(-1, 2, SIZE)),
    "lognormal rates, sd 1.5, N = 50,000": lambda rng: counts(rng, rng.lognormal(-3, 1.5, 50_000)),
    "rates of 0.3 for 80%, and 4": lambda rng: counts(rng, rng.choice([0.3] * 4 + [4], SIZE)),
    "rate 2.5, 150 false": lambda rng: with_false(counts(rng, np.full(SIZE, 2.5)), 150),
    "rate 1.2, 250 false": lambda rng: with_false(counts(rng, np.full(SIZE, 1.2)), 250),
    "gamma rates, shape 2, 250 false": lambda rng: with_false(
        counts(rng, rng.gamma(2, 0.8, SIZE)), 250
    ),
}


def closure(data: crjax.Histories) -> list[bool]:
    """Either test rejects; the reading is of losses; it is of additions."""
    test, reading = closure_test(data), None
    # No other study can have either reading, so its models need no fitting.
    parts = (test.components[name].p_value for name in ("NMvsJS", "NRvsJS"))
    if any(p_value < 0.001 for p_value in parts):
        reading = crjax.analyze(data).to_dict()["checks"]["closure"]["reading"]
    rejects = min(test.p_value, test.otis.p_value) < 0.05
    return [rejects, reading == "losses", reading == "additions"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2)
    seed = parser.parse_args().seed
    crjax.enable_cache()
    with (KNOWN / "index.csv").open(encoding="utf-8") as index:
        cases = [row["case"] for row in csv.DictReader(index) if row["kind"] == "counts"]
    real = [has_excess_singletons(crjax.read(KNOWN / "cases" / f"{one}.csv")) for one in cases]
    print(f"Real counts with an excess of singletons: {sum(real)} of {len(real)}")
    for populations, studies, warns in (
        (COUNTS, 1000, lambda data: [has_excess_singletons(data)]),
        (LISTS, 1000, lambda data: [least_overlap(data).p_value < 0.01]),
        (TRAPPING, 100, closure),
    ):
        for name, draw in populations.items():
            rng = np.random.default_rng(seed)
            shares = np.mean([warns(draw(rng)) for _ in range(studies)], axis=0)
            print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    main()
