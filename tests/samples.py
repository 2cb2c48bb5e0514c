"""Data that several tests make in the same way."""

import numpy as np
from places import DATA
from scipy.special import expit

from crjax import Frequencies, read


def read_input(name):
    return read(DATA / "inputs" / f"{name}.csv")


def tallied(counts, occasions=None):
    """From each unit's number of captures. Those with none were not seen."""
    counts = np.asarray(counts)
    classes = zip(*np.unique(counts[counts > 0], return_counts=True), strict=True)
    return Frequencies(dict(classes), occasions=occasions)


def trapped(rng, logits, response=0.0):
    """Units by days, with the unseen. `response` is added to a logit after a first capture."""
    caught = np.zeros(logits.shape, bool)
    for day in range(logits.shape[1]):
        caught[:, day] = rng.random(len(logits)) < expit(logits[:, day] + response * caught.any(1))
    return caught
