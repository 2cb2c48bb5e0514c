"""Removal catches, as the estimators and the tests of fit take them."""

import numpy as np

from crjax.data import Data, DataError, Removals, as_kind


def made_passes(data: Data, user: str, *, uneven: bool = False) -> Removals:
    """Without the last passes that no sample had, which are not catches of 0.

    Args:
        uneven: whether the user allows for the effort and the number of each sample's passes.
    """
    if isinstance(data, Removals) and not (made := ~np.isnan(data.catches).all(axis=0)).all():
        if made.sum() < 2:
            raise DataError(f"{user} needs more than one pass, since one cannot tell N.")
        effort = None if data.effort is None else data.effort[:, made]
        data = data._derive(Removals(data.catches[:, made], effort))
    return as_kind(Removals, data, user, uneven=uneven)


def is_fished_alike(data: Removals) -> bool:
    """Whether every sample had the same effort on each pass, so that they can be added up."""
    return bool(np.allclose(data._effort, data._effort[0], rtol=1e-9, atol=0))


def pooled_catches(
    data: Data, user: str, *, uneven: bool = False
) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """Each pass's catch over all the samples, its effort in one sample, and any caution."""
    data = made_passes(data, user, uneven=uneven)
    if data.ages is not None:
        raise DataError(f"{user} needs catches by pass, but these are by age. Use catch_curve.")
    samples = len(data.catches)
    if not is_fished_alike(data):
        raise DataError(
            f"{user} cannot pool these {samples:,} samples, which differ in their effort or their "
            "number of passes. Take each apart with by= (--by), or fit the removal model."
        )
    pooled = (
        f"The {samples:,} samples were pooled, so N is their total and assumes that they share "
        "one capture probability."
    )
    return 1.0 * data._counts.sum(axis=0), data._effort[0], (pooled,) * (samples > 1)
