"""Trapping studies simulated in NumPy, written as capture logs, and analysed as a user would."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import crjax
from crjax.models import Capture

NIGHTS = 6
TEMPERATURE = np.array([11.0, 7.5, 14.0, 9.0, 12.5, 6.0])
FULL = Capture("sex + temperature + behaviour")


@dataclass
class Design:
    size: int = 300
    p: float | tuple[float, ...] = 0.25
    sites: np.ndarray = field(default_factory=lambda: np.ones((2, NIGHTS), bool))
    """The nights on which each was trapped."""
    risk: float = 0.0
    response: float = 0.0
    male: float = 0.0
    warmth: float = 0.0
    spread: float = 0.0
    turnover: tuple[float, float] = (0.0, 0.0)
    """The chances of leaving, and of having only just come, between two nights."""

    def log(self, rng: np.random.Generator) -> pd.DataFrame:
        size, nights = self.size, self.sites.shape[1]
        site, is_male = np.arange(size) % len(self.sites), np.arange(size) < size / 2
        own = self.male * is_male + self.spread * rng.normal(size=size)
        by_night = logit(self.p) + self.warmth * (np.resize(TEMPERATURE, nights) - 10)
        leaving, coming = (rng.random((nights, size)) < chance for chance in self.turnover)
        is_absent = (np.cumsum(coming[::-1], axis=0)[::-1] > coming) | (leaving.cumsum(0) > leaving)
        marked, dead, parts = np.zeros(size, bool), np.zeros(size, bool), []
        for night in range(nights):
            caught = rng.random(size) < expit(by_night[night] + own + self.response * marked)
            caught &= self.sites[site, night] & ~dead & ~is_absent[night]
            marked |= caught
            dead |= caught & (rng.random(size) < self.risk)
            columns = {"tag": np.arange(size) + 101, "night": night + 1, "grid": site + 1}
            columns |= {"sex": np.where(is_male, "m", "f"), "died": 1 * dead}
            parts.append(pd.DataFrame(columns)[caught])
        return pd.concat(parts, ignore_index=True).drop(columns=["died"] * (not self.risk))


MISSED = np.array([[1, 1, 1, 1, 1, 1], [1, 0, 1, 0, 1, 1]], bool)
EVERYTHING = Design(sites=MISSED, risk=0.05, response=0.5, male=0.5, warmth=0.1)
GAPS = {
    "one of two grids missed 2 nights": (Design(sites=MISSED), Capture()),
    "3 ponds, each on 4 nights of its own": (
        Design(sites=np.eye(3, dtype=bool).repeat(4, 1)),
        Capture(),
    ),
    "10% of captures are fatal": (Design(risk=0.1), Capture()),
    "missed nights, 5% fatal, sex, weather and response": (EVERYTHING, FULL),
}
CLOSURE = {
    "closed": {},
    "closed; p is 0.15, 0.3, 0.45, 0.45, 0.3, 0.15": {"p": (0.15, 0.3, 0.45, 0.45, 0.3, 0.15)},
    "closed; animals differ, with a standard deviation of 1 in logit p": {"spread": 1.0},
    "closed; trap-happy, by 1 in logit p": {"response": 1.0},
    "closed; trap-shy, by 1 in logit p": {"response": -1.0},
    "closed; 20% of captures are fatal, and recorded": {"risk": 0.2},
    "20% leave between occasions": {"turnover": (0.2, 0.0)},
    "20% are new on each occasion": {"turnover": (0.0, 0.2)},
}


def read(log: pd.DataFrame, design: Design, **options: str) -> crjax.Histories:
    weather = {"occasion_covariates": {"temperature": TEMPERATURE}} if design.warmth else {}
    return crjax.read(log, **weather, **options)


def repeated(one: Callable[[np.random.Generator], list[float]], studies: int) -> np.ndarray:
    return np.array([one(np.random.default_rng([1, study])) for study in range(studies)], float)


def gaps(studies: int) -> None:
    print("| design | mean N (its se) | profile covers | mean N, gaps ignored | covers |")
    for name, (design, model) in GAPS.items():

        def one(
            rng: np.random.Generator, design: Design = design, model: Capture = model
        ) -> list[float]:
            log, figures = design.log(rng), []
            naive = log.drop(columns=["died", "grid"], errors="ignore")
            for fit in (crjax.fit(read(table, design), model) for table in (log, naive)):
                profile = fit.profile()
                figures += [fit.N, profile.lower <= design.size <= profile.upper]
            return figures

        found = repeated(one, studies)
        size, covers, wrong, still = found.mean(axis=0)
        error = found[:, 0].std() / studies**0.5
        print(f"| {name} | {size:.1f} ({error:.1f}) | {covers:.0%} | {wrong:.1f} | {still:.0%} |")


def averages(studies: int) -> None:
    formulas = ("1", "sex", "behaviour", "sex + temperature", FULL.formula)

    def one(rng: np.random.Generator) -> list[float]:
        found = crjax.average(read(EVERYTHING.log(rng), EVERYTHING), list(map(Capture, formulas)))
        table = pd.concat([found.strata(), found.strata(["sex", "grid"])])
        truth = np.array([300, 75, 75, 75, 75])
        covers = (table.lower <= truth) & (truth <= table.upper)
        return [found.N, covers.iloc[0], covers.iloc[1:].mean()]

    size, total, strata = repeated(one, studies).mean(axis=0)
    print(f"average of 5 formulas: mean N {size:.1f}; covers {total:.0%}, by stratum {strata:.0%}")


def closure(studies: int) -> None:
    print("| population | Stanley and Burnham | Otis et al. |")
    for name, changes in CLOSURE.items():
        design = Design(**{"size": 200, "p": 0.3, "sites": np.ones((1, NIGHTS), bool), **changes})

        def one(rng: np.random.Generator, design: Design = design) -> list[float]:
            test = crjax.diagnostics.closure_test(
                crjax.read(design.log(rng), columns=["tag", "night"])
            )
            return [test.p_value < 0.05, test.otis.p_value < 0.05]

        print("| {} | {:.0%} | {:.0%} |".format(name, *repeated(one, studies).mean(axis=0)))


def main() -> None:
    parts = {"gaps": gaps, "averages": averages, "closure": closure}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=500, help="of each design")
    parser.add_argument("--only", choices=parts, help="run one part")
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        parts[name](options.studies)


if __name__ == "__main__":
    main()
