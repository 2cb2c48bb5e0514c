"""A row for each removal sample, which a report shows beside their total."""

import numpy as np

from crjax.common.formatting import Record
from crjax.data import Data, Removals
from crjax.inference.compare.rows import fit_row, model_row
from crjax.inference.fit.result import Fit
from crjax.inference.fit.strata import by_stratum
from crjax.report.diagnosis.fisheries import has_many_samples

_MOST_LABELS = 4
_OF_THE_WHOLE = ("deviance", "df", "aic", "bic", "aicc", "parameters")


def sample_rows(data: Data, unequal: Fit, level: float) -> list[Record]:
    """A few are each fitted alone. Many are parts of the fit in which they differ."""
    if not isinstance(data, Removals) or len(data.catches) == 1:
        return []
    if has_many_samples(data):
        parts = by_stratum(unequal._estimate, np.arange(len(data.catches)), level)
        blank = fit_row(unequal, np.nan, np.nan) | dict.fromkeys(_OF_THE_WHOLE, np.nan)
        rows = [
            blank | dict(zip(parts, figures, strict=True)) | _status_of(figures[1], unequal)
            for figures in zip(*(part.tolist() for part in parts.values()), strict=True)
        ]
    else:
        rows = [_alone(data, sample, level) for sample in range(len(data.catches))]
    labelled = enumerate(zip(_sample_labels(data), rows, strict=True), start=1)
    return [{"sample": index, "label": label, **row} for index, (label, row) in labelled]


def _alone(data: Removals, sample: int, level: float) -> Record:
    made = ~np.isnan(data.catches[sample])
    # A second pass of no effort leaves a single one as it was.
    passes = max(int(made.sum()), 2)
    effort = None if data.effort is None and made[1] else data._effort[sample, :passes]
    return model_row(Removals(data._counts[sample, :passes], effort), "removal", level)


def _status_of(size: float, whole: Fit) -> Record:
    return {"status": "ok" if np.isfinite(size) else whole.status, "warnings": ()}


def _sample_labels(data: Removals) -> list[str | None]:
    """From the first few columns that each tell more of the samples apart."""
    if data._records is not None:
        frame, distinct = data._records.table.frame, 1
        chosen: list[str] = []
        for name in frame:
            if (more := len(frame[[*chosen, name]].drop_duplicates())) > distinct:
                chosen, distinct = [*chosen, name], more
        if distinct == len(frame) and len(chosen) <= _MOST_LABELS:
            return [", ".join(map(str, row)) for row in frame[chosen].to_numpy(object)]
    return [None] * len(data.catches)
