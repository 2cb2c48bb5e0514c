"""`study` and `load_study`."""

import os
from collections.abc import Sequence
from threading import Lock
from typing import Any

from crjax.common.caveats import Caveat, Code
from crjax.common.files import CannotWrite
from crjax.common.formatting import Record, plural
from crjax.common.options import resolve_seed
from crjax.common.progress import progress_bar
from crjax.numerics.running.devices import use_device
from crjax.studies.blocks import Block, Key, keys
from crjax.studies.plan import make_plan, read_plan
from crjax.studies.result import Study
from crjax.studies.running import connected, run_here, run_on_cluster
from crjax.studies.storage import Store

Path = str | os.PathLike[str]


def study(
    truths: object,
    *,
    N: int | Sequence[int] | None = None,
    models: object = None,
    estimators: object = None,
    intervals: str | Sequence[str] | None = None,
    replicates: int | None = None,
    resamples: int | None = None,
    resample: str | None = None,
    level: float | None = None,
    method: str | None = None,
    seed: int | None = None,
    save: Path | None = None,
    client: Any = None,
    device: str | None = None,
    progress: bool | None = None,
) -> Study:
    """Simulate data whose N is known, and measure how each model and interval does on them.

    Args:
        truths: a fit, a mapping such as {"model": "M0", "params": {"beta": -1}, "occasions": 5},
            or a list of those. Or the path of a TOML plan, which the other arguments override.
        N: the true sizes. By default, each fit's own.
        models: those to fit. If there are no `estimators` either, the true ones.
        estimators: closed forms, by name or as {"estimator": "robust-turing", "k": 2}.
        intervals: any of "profile" (the default), "multinomial", "wald", "log-normal",
            "percentile" and "bca". A closed form also gets its own, "formula".
        replicates: data sets for each truth and N; 1,000 by default.
        resamples: the replicates of each bootstrap; 1,000 by default.
        seed: without it, that of the saved study, or else a fresh one that the result keeps.
        save: a folder for finished blocks. The same call again resumes from them.
        client: a Dask client, or the address of a scheduler.
        device: as for `use_device`. On a cluster, it applies to each worker.
    """
    options = {
        "N": N,
        "models": models,
        "estimators": estimators,
        "intervals": intervals,
        "replicates": replicates,
        "resamples": resamples,
        "resample": resample,
        "level": level,
        "method": method,
        "seed": seed,
    }
    given: Record = (
        read_plan(truths) if isinstance(truths, str | os.PathLike) else {"truths": truths}
    )
    given |= {name: value for name, value in options.items() if value is not None}
    store = None if save is None else Store.find(save)
    if store is not None and not store.has_blocks():
        # There is nothing to lose, and its plan may have been one that failed.
        store = None
    given["seed"] = resolve_seed(given.get("seed", store and store.outline["seed"]))
    with use_device(device if client is None else None), connected(client) as cluster:
        plan = make_plan(**given)
        outline, sizes = plan.outline(), [setting.block_size for setting in plan.settings]
        blocks: dict[Key, Block] = {}
        notes: list[str] = []
        if store is not None:
            store.require_same(outline)
            sizes, (blocks, notes) = store.block_sizes, store.read()
        elif save is not None:
            store = Store.create(save, outline, sizes)
        left = [key for key in keys(plan.replicates, sizes) if key not in blocks]
        if store is not None and left:
            store.check_writable(left[0])
        unsaved: list[CannotWrite] = []
        done, lock = sum(key.stop - key.start for key in blocks), Lock()
        with progress_bar("Study", plan.replicates * len(sizes), progress) as report:

            def receive(key: Key, block: Block) -> None:
                nonlocal done
                if store is not None:
                    try:
                        store.write(key, block)
                    except CannotWrite as error:
                        unsaved.append(error)
                with lock:
                    blocks[key], done = block, done + key.stop - key.start
                    report(done)

            if cluster is None:
                run_here(plan, left, receive)
            else:
                run_on_cluster(plan, left, receive, cluster, device)
    if unsaved:
        lacking = f"The folder lacks {plural(len(unsaved), 'block')} of this result"
        notes.append(Caveat(f"{unsaved[0]} {lacking}; resuming will fill it in.", Code.UNSAVED))
    return Study._of(outline, blocks, notes)


def load_study(folder: Path) -> Study:
    """Open a saved study, finished or not. It needs neither the plan nor the models' code."""
    store = Store.find(folder)
    if store is None:
        raise ValueError(f"There is no study in {folder}.")
    return Study._of(store.outline, *store.read())
