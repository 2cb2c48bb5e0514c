"""The command line. JAX loads only once a command needs it."""

import atexit
import gc
import io
import os
import sys

__all__ = ["main"]


def main() -> None:
    # Loading libraries makes a million objects and no garbage. Searching them for it, as they
    # load and again at exit, would take a fifth of a short run.
    gc.set_threshold(500_000, 20, 100)
    atexit.register(gc.freeze)
    # The matrices here are small, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Plots only go to files, and many a Python on Windows has a window toolkit that cannot start.
    os.environ["MPLBACKEND"] = "agg"
    # For the characters that libraries add, such as the ellipsis of a narrow table.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    from crjax.cli.app import app
    from crjax.common.shell import as_meant

    # Arguments that are handed to Typer are not expanded as paths.
    app([as_meant(word) for word in sys.argv[1:]], prog_name="crjax")
