"""A trapping study simulated, and its likelihood written out, animal by animal and night by night.

Nothing here uses crjax. A `logit` takes the animals, a night from 0, and whether each has been
caught before.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize, special

NIGHTS = [f"night{night}" for night in range(1, 7)]
TEMPERATURE = np.array([11.0, 7.5, 14.0, 9.0, 12.5, 6.0])
WEATHER = {"temperature": TEMPERATURE}
# The south grid was closed on two nights.
OPEN = {"north": np.ones(6, bool), "south": np.array([0, 1, 1, 0, 1, 1], bool)}


@dataclass
class Trapped:
    animals: pd.DataFrame
    caught: np.ndarray
    surveyed: np.ndarray
    died: np.ndarray

    @property
    def sheet(self):
        """With a dot where nobody looked."""
        cells = np.where(self.surveyed, self.caught.astype(int).astype(str), ".")
        table = pd.concat([pd.DataFrame(cells, columns=NIGHTS), self.animals], axis=1)
        return table.assign(died=self.died.astype(int)) if self.died.any() else table

    @cached_property
    def traits(self):
        """The animals, in a form that is quicker to read."""
        return self.animals.to_records(column_dtypes={"sex": "U1", "grid": "U5"})

    def log_probs(self, logit):
        """For each animal: (log P(its history), log P(never caught))."""
        history, never = np.zeros((2, len(self.animals)))
        for night, (caught, sought) in enumerate(zip(self.caught.T, self.surveyed.T, strict=True)):
            before = self.caught[:, :night].any(axis=1)
            is_dead = self.died & ~self.caught[:, night:].any(axis=1)
            eta = logit(self.traits, night, before)
            history += (sought & ~is_dead) * special.log_expit(np.where(caught, eta, -eta))
            never += sought * special.log_expit(-logit(self.traits, night, 0 * before))
        return history, never

    def mixed(self, logit, shifts=(0.0,), shares=(1.0,)):
        parts = [self.log_probs(lambda *given, s=s: logit(*given) + s) for s in shifts]
        return special.logsumexp(parts, axis=0, b=np.reshape(shares, (-1, 1, 1)))

    def conditional(self, logit, **mixing):
        """(the log likelihood, each animal's chance of being seen)."""
        history, never = self.mixed(logit, **mixing)
        return np.sum(history - np.log(-np.expm1(never))), -np.expm1(never)

    def full(self, logit, groups, unseen):
        """With a binomial term for each group, whose constant is log C(N, n)."""
        history, never = self.mixed(logit)
        total = history.sum()
        for group, more in enumerate(unseen):
            n = np.sum(groups == group)
            ways = special.gammaln([n + more + 1, n + 1, more + 1]) @ [1, -1, -1]
            total += ways + more * never[groups == group][0]
        return total


def population(size, rng):
    animals = pd.DataFrame(
        {
            "sex": rng.choice(["f", "m"], size),
            "grid": rng.choice(list(OPEN), size),
            "weight": rng.normal(20, 3, size).round(1),
        }
    )
    return animals.assign(**{f"effort{j + 1}": rng.integers(1, 5, size) for j in range(6)})


def trap(logit, size, seed, *, closed=False, risk=0.0, spread=0.0):
    rng = np.random.default_rng(seed)
    animals, own = population(size, rng), spread * rng.normal(size=size)
    surveyed = np.array([OPEN[grid] | (not closed) for grid in animals.grid])
    caught, dead = np.zeros((size, 6), bool), np.zeros(size, bool)
    for night in range(6):
        p = special.expit(logit(animals, night, caught.any(axis=1)) + own)
        caught[:, night] = (rng.random(size) < p) & surveyed[:, night] & ~dead
        dead |= caught[:, night] & (rng.random(size) < risk)
    seen = caught.any(axis=1)
    return Trapped(animals[seen].reset_index(drop=True), caught[seen], surveyed[seen], dead[seen])


def linear(columns, coefficients):
    """The logit with these coefficients for `columns`, which map names to logits."""
    return lambda animals, night, before: sum(
        value * np.broadcast_to(np.asarray(columns[name](animals, night, before)), len(animals))
        for name, value in coefficients.items()
    )


COLUMNS = {
    "Intercept": lambda a, j, b: 1.0,
    "behaviour": lambda a, j, b: 1.0 * b,
    "weight": lambda a, j, b: a.weight,
    "temperature": lambda a, j, b: TEMPERATURE[j],
    "effort": lambda a, j, b: a[f"effort{j + 1}"],
    "log(effort)": lambda a, j, b: np.log(a[f"effort{j + 1}"]),
    "I(occasion)": lambda a, j, b: j + 1.0,
    "I(weight * temperature)": lambda a, j, b: a.weight * TEMPERATURE[j],
    "sex[T.m]": lambda a, j, b: 1.0 * (a.sex == "m"),
    "grid[T.south]": lambda a, j, b: 1.0 * (a.grid == "south"),
}
for _place, _night in enumerate(NIGHTS):
    for _name in (f"Intercept[{_night}]", f"occasion[T.{_night}]", f"occasion[{_night}]"):
        COLUMNS[_name] = lambda a, j, b, place=_place: 1.0 * (j == place)


def named(coefficients):
    """The logit for coefficients named as a fit names them, with : between factors."""

    def column(name):
        return lambda *given: np.prod(
            np.broadcast_arrays(*(np.asarray(COLUMNS[one](*given)) for one in name.split(":"))), 0
        )

    return linear({name: column(name) for name in coefficients}, coefficients)


def hessian(function, at, step=1e-4):
    moves = step * np.eye(len(at))
    return np.array(
        [
            [
                function(at + a + b)
                - function(at + a - b)
                - function(at - a + b)
                + function(at - a - b)
                for a in moves
            ]
            for b in moves
        ]
    ) / (4 * step**2)


def maximum(function, start):
    found = optimize.minimize(lambda x: -function(x), start, jac="3-point", options={"gtol": 1e-7})
    return found.x, -found.fun
