"""Whether memory levels off in one process that compiles for ever more shapes. Linux only."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import crjax
from speed.rows import ScaleRow
from speed.timing import STATUS, in_fresh_process, status_bytes

MODELS = ("M0", "independence", "ho2", "serial", "Mb", "Mtb", "Mh-darroch", "logistic-normal")
WIDEST, STEP = 60, 10


def compare_at_every_width(widest: int) -> dict[int, tuple[float, int]]:
    """The memory in use, in GB, and the number of memory maps, after each number of occasions."""
    used = {}
    for occasions in range(2, widest + 1):
        truth = {"beta": np.full(occasions, -np.log(occasions)), "sigma": 0.8}
        data = crjax.models.LogisticNormal().simulate(truth, 300, occasions=occasions, seed=1)
        crjax.compare(data, MODELS)
        maps = len(Path("/proc/self/maps").read_text().splitlines())
        used[occasions] = status_bytes("VmRSS") / 1e9, maps
    return used


def alone(_: int) -> Iterator[ScaleRow]:
    job = f"`compare` at 2 to {WIDEST} occasions in one process"
    if not STATUS.exists():
        yield ScaleRow(job, None, "levels off", memory="measured only on Linux")
        return
    used = in_fresh_process(compare_at_every_width, WIDEST)
    most = dict(zip(used, np.maximum.accumulate([*used.values()]), strict=True))
    gigabytes, maps = np.transpose([most[width] for width in range(STEP, WIDEST + 1, STEP)])
    yield ScaleRow(
        f"{job}: the most by {STEP}, {2 * STEP}, ... {WIDEST}",
        None,
        "levels off",
        memory=", ".join(f"{value:.2f}" for value in gigabytes) + " GB",
    )
    counts = ", ".join(f"{value:,.0f}" for value in maps)
    yield ScaleRow("the same, in memory maps", None, "levels off", memory=counts)
