"""Random data of each kind, from populations that the models may or may not describe.

Each function takes a generator and a size, such as the number of occasions. Rows of covariates
are kept few, so that tables of one size share their compiled kernels.
"""

import numpy as np
import pandas as pd
from scipy.special import expit, gammaln, softmax
from scipy.stats import binom

import crjax
from crjax.data.grouping import from_records
from crjax.data.records import Records
from crjax.data.tables.table import Table
from crjax.data.templates import with_sites
from crjax.data.visits import Visits

KINDS_OF_UNIT = 100
MOST_ROWS = 64


def units_seen(rng):
    """From 5 to 100,000. Half are under 150, since faults are commonest in sparse tables."""
    return round(10 ** (0.7 + 4.3 * rng.random() ** 1.55))


def effects(rng, count=KINDS_OF_UNIT, widest=3.0):
    """Equal, normal, in two classes or skewed, with a spread of up to `widest`."""
    shapes = (
        np.zeros(count),
        rng.normal(size=count),
        2.0 * (rng.random(count) < rng.uniform(0.05, 0.95)) - 1,
        rng.choice([-1, 1]) * (rng.exponential(size=count) - 1),
    )
    return rng.uniform(0, widest) * shapes[rng.integers(4)]


def every_history(occasions):
    """The unseen one first."""
    return (np.arange(2**occasions)[:, None] >> np.arange(occasions)[::-1]) & 1


def history_shares(rng, occasions, shifts):
    """For each shift in the logits, the chance of every history. Units differ, and may
    respond to capture; and pairs of lists may be linked."""
    cells = every_history(occasions)
    beta = rng.uniform(-3, 0.5) + rng.uniform(0, 1) * rng.normal(size=occasions)
    response = rng.normal(0, 1.2) * (rng.random() < 0.3) * (cells.cumsum(axis=1) > cells)
    links = np.triu(rng.normal(0, 1, (occasions, occasions)), 1) * (rng.random() < 0.25)
    logits = beta + response + shifts[:, None, None, None] + effects(rng, 24)[:, None, None]
    log_chances = (cells * logits - np.logaddexp(0, logits)).sum(axis=-1)
    return softmax(log_chances + ((cells @ links) * cells).sum(axis=1), axis=-1).mean(axis=1)


def spread_over(rng, shares, n=None):
    flat = shares.ravel() / shares.sum()
    return rng.multinomial(n or units_seen(rng), flat).reshape(shares.shape)


def histories(rng, occasions):
    shares = history_shares(rng, occasions, np.zeros(1))[0]
    return crjax.Histories(every_history(occasions)[1:], spread_over(rng, shares[1:]))


def out_of(rng, occasions):
    """Frequencies out of a known number of occasions."""
    chances = expit(rng.uniform(-3.5, 0.5) + effects(rng))
    captures = np.arange(1, occasions + 1)
    units = spread_over(rng, binom.pmf(captures[:, None], occasions, chances).mean(axis=1))
    return crjax.Frequencies(dict(zip(captures, units, strict=True)), occasions=occasions)


def count_shares(rng, shifts, most):
    """For each shift in the log rate, the chances of 1 to `most` captures, with any spare 1s."""
    captures = np.arange(1, most + 1)
    log_rates = (rng.uniform(-2.5, 1.5) + shifts[:, None] + effects(rng, widest=2))[..., None]
    shares = np.exp(captures * log_rates - np.exp(log_rates) - gammaln(captures + 1)).mean(axis=1)
    shares[:, 0] += shares.sum(axis=1) * rng.uniform(0, 1) * (rng.random() < 0.3)
    return shares


def counts(rng, open_from):
    """Frequencies without a limit. Unless `open_from` is 0, the last class is open-ended."""
    units = spread_over(rng, count_shares(rng, np.zeros(1), MOST_ROWS - 1)[0])
    classes = dict(enumerate(units[: open_from - 1] if open_from else units, start=1))
    tail = {f"{open_from}+": units[open_from - 1 :].sum()} if open_from else {}
    return crjax.Frequencies(classes | tail)


# Covariates, gaps and losses


def covariates(rng, rows):
    """(a sex and a weight for each row, their effects on the logit of capture)."""
    is_male, weight = np.arange(rows) % 2, rng.normal(size=rows).round(2)
    frame = pd.DataFrame({"sex": np.array(["f", "m"])[is_male], "weight": 20 + 3 * weight})
    return frame, rng.normal(0, 1, 2) @ [is_male - 0.5, weight] * (rng.random() < 0.8)


def by_row(rng, like, outcomes, shares_of, surveyed=None):
    """Data with covariates: many distinct rows for a few units, and few rows for many."""
    n = units_seen(rng)
    frame, shifts = covariates(rng, 40 if n <= MOST_ROWS else max(MOST_ROWS // len(outcomes), 2))
    shares = shares_of(shifts)
    # A covariate with one value is refused, so each sex has a unit.
    units = spread_over(rng, shares, n - 2)
    for sex in range(2):
        units[sex::2] += spread_over(rng, shares[sex::2], 1)
    rows, cells = np.nonzero(units)
    table = Table(frame.iloc[rows].set_axis(range(1, len(rows) + 1)), "row")
    visits = None if surveyed is None else Visits.of(surveyed[rows % 2])
    return from_records(like, Records(outcomes[cells], units[rows, cells], table, visits))


def _lists(cells):
    return crjax.Histories(cells, names=list("ABCDEFGH"[: cells.shape[1]]))


def unit_histories(rng, occasions):
    cells = every_history(occasions)[1:]

    def shares_of(shifts):
        return history_shares(rng, occasions, shifts)[:, 1:]

    return by_row(rng, _lists(cells), cells, shares_of)


def with_gaps(rng, occasions):
    """The males were not sought on one of the occasions."""
    cells, surveyed = every_history(occasions), np.ones((2, occasions), bool)
    surveyed[1, missed := rng.integers(occasions)] = False

    def shares_of(shifts):
        shares, caught = history_shares(rng, occasions, shifts), cells[:, missed] == 1
        shares[1::2, ~caught] += shares[1::2, caught]
        shares[1::2, caught] = 0
        return shares[:, 1:]

    return by_row(rng, _lists(cells[1:]), cells[1:], shares_of, surveyed)


def with_losses(rng, occasions):
    """Each capture is fatal with one chance."""
    whole, risk = histories(rng, occasions), rng.uniform(0.02, 0.5)
    rows = {}
    for history, alive in zip(whole.matrix, whole.counts, strict=True):
        for place in np.flatnonzero(history):
            died, cut = rng.binomial(alive, risk), history * (np.arange(occasions) <= place)
            rows[(*cut, 1)], alive = rows.get((*cut, 1), 0) + died, alive - died
        rows[(*history, 0)] = alive
    kept, units = map(np.array, zip(*(row for row in rows.items() if row[1]), strict=True))
    table = Table.without_columns(len(units))
    return from_records(whole, Records(kept[:, :-1], units, table, lost=kept[:, -1] == 1))


def unit_counts(rng, most):
    outcomes = np.column_stack([np.arange(1, most + 1), np.zeros(most, int)])
    like = crjax.Frequencies({1: 1})
    return by_row(rng, like, outcomes, lambda shifts: count_shares(rng, shifts, most))


# Removals and batch marks


def catches(rng, effort, shifts):
    """Samples by passes. The units may differ, and catchability may drift from pass to pass."""
    samples, passes = effort.shape
    drift = rng.normal(0, 0.3) * (rng.random() < 0.3) * np.arange(passes)
    log_rates = rng.uniform(-2.5, 0.7) + shifts[:, None] + drift
    hazards = effort * np.exp(log_rates + effects(rng, 24, widest=1.5)[:, None, None])
    taken = (np.exp(hazards - hazards.cumsum(axis=-1)) * -np.expm1(-hazards)).mean(axis=0)
    return spread_over(rng, taken * rng.lognormal(0, 1, (samples, 1)))


def one_site(rng, passes):
    return crjax.Removals(catches(rng, np.ones((1, passes)), np.zeros(1)))


def unequal_effort(rng, passes):
    effort = rng.lognormal(0, 0.6, (1, passes))
    return crjax.Removals(catches(rng, effort, np.zeros(1)), effort)


def like_sites(rng, samples):
    return crjax.Removals(catches(rng, np.ones((samples, 3)), effects(rng, samples, widest=1)))


def sites(rng, samples):
    """With a width each, and unequal effort. Some had only two of the three passes."""
    width, effort = rng.lognormal(1, 0.4, samples), rng.lognormal(0, 0.3, (samples, 3))
    effort[1:, 2] *= rng.random(samples - 1) > 0.2
    shifts = rng.normal(0, 1) * (np.log(width) - 1) + effects(rng, samples, widest=1)
    caught = np.where(effort > 0, catches(rng, effort, shifts), np.nan)
    like = with_sites(samples, 3, {"width": width}, np.where(effort > 0, effort, np.nan))
    records = like._records
    return from_records(
        like, Records(caught, records.units, records.table, fishing=records.fishing)
    )


def batch_marks(rng, samples):
    """In half of the studies, some of each catch die."""
    chances = expit(rng.uniform(-3.5, 0.5) + rng.uniform(0, 1) * rng.normal(size=samples))
    new = spread_over(rng, chances * np.append(1, np.cumprod(1 - chances)[:-1]))
    again = np.minimum(chances * np.exp(rng.normal(0, 0.7) * (rng.random() < 0.3)), 1)
    risk, marked, rows = rng.uniform(0, 0.3) * (rng.random() < 0.5), 0, []
    for unmarked, chance in zip(new, again, strict=True):
        recaptured = rng.binomial(marked, chance)
        died = rng.binomial(unmarked + recaptured, risk)
        rows.append((unmarked + recaptured, recaptured, marked, died))
        marked += unmarked - died
    *totals, died = np.transpose(rows)
    return crjax.BatchMarks(*totals, died=died)
