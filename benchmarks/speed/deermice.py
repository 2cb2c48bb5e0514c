"""A bootstrap of Huggins's model on VGAM's deer mice, beside VGAM."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from measuring import run_r

import crjax
from speed.refits import Batch
from speed.rows import SpeedRow
from speed.timing import r_arguments

JOB, TARGET = "Huggins bootstrap refit, 38 deer mice", 500
REPLICATES, THEIR_REFITS = 20_000, 150
OCCASIONS, COVARIATES = [f"y{j}" for j in range(1, 7)], ["sex", "age", "weight"]


def against_peers(rounds: int) -> Iterator[SpeedRow]:
    printed = run_r(*r_arguments("deermice.R"))
    if printed is None:
        yield SpeedRow(JOB, "VGAM, which has the data,", [], [], at_least=TARGET)
        return
    columns = OCCASIONS + COVARIATES
    table = pd.DataFrame(np.reshape(printed, (-1, len(columns))).astype(int), columns=columns)
    data = crjax.read(table, covariates=COVARIATES)
    batch = Batch(crjax.fit(data, crjax.models.Huggins(" + ".join(COVARIATES))), REPLICATES)
    yield batch.row(JOB, "VGAM", ("deermice.R", THEIR_REFITS), THEIR_REFITS, TARGET, rounds)
