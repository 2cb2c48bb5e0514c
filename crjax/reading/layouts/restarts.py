"""Whether ids start again under a label, as when each site numbers its animals from 1.

Animals that move also put one id under two labels. But they are a few, and of any id.
"""

import re

import numpy as np

from crjax.data.tables.coding import count_distinct, first_rows, joint_codes
from crjax.reading import vocabulary as words
from crjax.reading.columns import Column, largest_in_each

# Shares: of the ids that could come under a second label, and of those up to a label's last.
_LEAST_SHARED = 0.4
_LEAST_USED = 0.4
_LEAST_ISSUED = 4
_FEW_LABELS = 3
_WITHIN_OCCASION = (
    r"(.*_)?(time|hour|check|round|shift|trap|detector|camera|station|net|observer|handler)(_.*)?"
)


def start_again(label: Column, ids: Column, unit: np.ndarray, occasion: np.ndarray | None) -> bool:
    if not label.may_be_label or label.is_named(_WITHIN_OCCASION, words.RECAPTURE):
        return False
    if label.missing.any():
        rows = np.flatnonzero(~label.missing)
        filled = label.table.only(list({label.name, ids.name})).take(rows)
        label, ids = Column(filled, label.name), Column(filled, ids.name)
        return start_again(label, ids, unit[rows], None if occasion is None else occasion[rows])
    if occasion is not None and label.is_named(words.SURVEY) and label.varies_within(occasion):
        return True
    pairs = first_rows(joint_codes(label.codes, unit))
    sizes = np.bincount(label.codes[pairs])
    shared = len(pairs) - count_distinct(unit)
    if shared < max(2, _LEAST_SHARED * (len(pairs) - sizes.max())):
        return False
    rank = _ranks(ids)[ids.codes]
    last = largest_in_each(label.codes, rank)
    used = np.bincount(label.codes[first_rows(joint_codes(label.codes, ids.codes))]) / (last + 1)
    if np.median(used) < _LEAST_USED:
        return False
    is_stratum = label.is_named(words.STRATUM, words.PLACE, words.SURVEY)
    # The sites of a camera survey come in any order, and are many. Separate sheets do not mix.
    when = 0 * unit if occasion is None else occasion
    runs = 1 + np.count_nonzero(np.diff(joint_codes(label.codes, when)))
    is_grouped = label.is_in_blocks or runs == count_distinct(label.codes, when)
    is_stratum &= bool(is_grouped or len(sizes) <= _FEW_LABELS or used.min() == 1)
    if occasion is None:
        return is_stratum
    if clash(label, unit, occasion):
        return is_stratum or label.is_in_blocks
    has_own_occasions = not label.varies_within(occasion)
    if has_own_occasions and is_stratum:
        return count_distinct(occasion) >= 2 * len(sizes)
    is_issued = used.min() == 1 and sizes.min() >= _LEAST_ISSUED
    return bool(is_issued and label.is_in_blocks and _come_in_order(label, rank, occasion))


def clash(label: Column, unit: np.ndarray, occasion: np.ndarray) -> bool:
    """Whether some id is under two labels on one occasion."""
    return label.varies_within(joint_codes(unit, occasion))


def _ranks(ids: Column) -> np.ndarray:
    """With K2 before K10."""
    padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(one)) for one in ids.values]
    return np.argsort(np.argsort(np.array(padded, object)))


def _come_in_order(label: Column, rank: np.ndarray, occasion: np.ndarray) -> bool:
    """Under each label, as new tags do, and not all on its first occasion."""
    order = np.lexsort((occasion, rank, label.codes))
    firsts = order[np.sort(first_rows(joint_codes(label.codes[order], rank[order])))]
    is_same = np.diff(label.codes[firsts]) == 0
    steps, owner = np.diff(occasion[firsts])[is_same], label.codes[firsts][1:][is_same]
    return bool((steps >= 0).all() and np.bincount(owner, steps).all())
