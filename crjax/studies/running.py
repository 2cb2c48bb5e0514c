"""Where blocks are computed: in this process's threads, or on a Dask cluster."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from threading import Event
from typing import Any

from crjax._version import __version__
from crjax.numerics.running import cache, executables
from crjax.numerics.running.cache import enable_cache
from crjax.numerics.running.devices import use_device
from crjax.numerics.running.threads import in_threads
from crjax.studies.blocks import Block, Key, run_block
from crjax.studies.plan import Plan

Receive = Callable[[Key, Block], None]

_SECONDS_TO_CONNECT = 20
_QUEUED_PER_THREAD = 4


def run_here(plan: Plan, keys: list[Key], receive: Receive) -> None:
    abandoned = Event()

    def run(key: Key) -> None:
        receive(key, run_block(plan, key, abandoned.is_set))

    for _ in in_threads(run, keys, abandoned.set):
        pass


def run_on_cluster(
    plan: Plan, keys: list[Key], receive: Receive, client: Any, device: str | None
) -> None:
    """Each task carries the whole plan, so the scheduler can repeat any that a worker loses."""
    import cloudpickle
    from distributed import KilledWorker, as_completed

    job = (
        cloudpickle.dumps(plan),
        executables.SOURCE_DIGEST,
        cache.folder is not None,
        device,
    )
    under_way: dict[Any, Key] = {}
    waiting, arrivals = iter(keys), as_completed(loop=client.loop)

    def top_up() -> None:
        room = _QUEUED_PER_THREAD * max(sum(client.nthreads().values()), 4) - len(under_way)
        for key in islice(waiting, max(room, 0)):
            future = client.submit(_run_remotely, tuple(key), *job, pure=False)
            under_way[future] = key
            arrivals.add(future)

    try:
        top_up()
        for future in arrivals:
            block = Block(*future.result())
            receive(under_way.pop(future), block)
            top_up()
    except KilledWorker as error:
        raise ValueError(
            "One block of the study has ended several workers in turn. Do they have enough memory?"
        ) from error
    finally:
        if under_way and client.status == "running":
            client.cancel(list(under_way))


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """A Dask client as it is, or one for this scheduler's address that lasts for the block."""
    if not isinstance(client, str):
        if not (client is None or hasattr(client, "nthreads")):
            raise ValueError(f"client must be a Dask client or an address, not {client!r}.")
        yield client
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError("A study on a cluster needs Dask. Install crjax[dask].") from error
    try:
        own = Client(client, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"Cannot reach a Dask scheduler at {client!r}: {error}") from error
    with own:
        yield own


def _run_remotely(
    key: tuple[int, ...], plan: bytes, source: str, caches: bool, device: str | None
) -> tuple[Any, ...]:
    if source != executables.SOURCE_DIGEST:
        raise ValueError(
            f"A worker has another crjax ({__version__}) than the driver, so its results could "
            "differ. Install the same one on every machine."
        )
    if caches and cache.folder is None:
        enable_cache()
    with use_device(device):
        return tuple(run_block(pickle.loads(plan), Key(*key)))
