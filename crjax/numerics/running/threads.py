"""Use every core. Compiling, compiled kernels and NumPy's generators all release the GIL."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from crjax.numerics.running import devices

Item = TypeVar("Item")
Result = TypeVar("Result")

_MAX_WORKERS = 8


def in_threads(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    on_exit: Callable[[], None] = lambda: None,
) -> Iterator[Result]:
    """`map`, in order, with few items in flight so that memory is flat and Ctrl-C is prompt.

    `on_exit` is called before waiting for the items under way, so that it can cut them short.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # The spare one keeps the cores busy while another waits for the GIL.
    workers = min(cores or 1, _MAX_WORKERS) + 1
    pool = ThreadPoolExecutor(workers)
    pending: deque[Future[Result]] = deque()
    chosen = devices.chosen()

    def run(item: Item) -> Result:
        with devices.use_device(chosen):
            return function(item)

    try:
        for item in items:
            pending.append(pool.submit(run, item))
            if len(pending) > 4 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        on_exit()
        pool.shutdown(cancel_futures=True)
