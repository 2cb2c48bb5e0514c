"""A progress bar that stays out of the way of short runs."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from crjax.common.options import require_switch

_PATIENCE_SECONDS = 2.0


@contextmanager
def progress_bar(label: str, total: int, show: bool | None) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with the amount done so far. The bar goes to standard error.

    With `show=None` it appears only in a terminal or notebook, after a couple of seconds.
    """
    if show is not None:
        require_switch("progress", show)
    interactive = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if show is False or (show is None and not interactive):
        yield lambda done: None
        return

    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    due = time.monotonic() + (0 if show else _PATIENCE_SECONDS)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
    task = bar.add_task(label, total=total)
    with ExitStack() as started:

        def report(done: int) -> None:
            bar.update(task, completed=done)
            if not bar.live.is_started and time.monotonic() >= due:
                started.enter_context(bar)

        yield report
