"""The command line. JAX loads only once a command needs it."""

import atexit
import gc
import os

__all__ = ["main"]


def main() -> None:
    # Loading libraries makes a million objects and no garbage. Searching them for it, as they
    # load and again at exit, would take a fifth of a short run.
    gc.set_threshold(500_000, 20, 100)
    atexit.register(gc.freeze)
    # The matrices here are small, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from crjax.cli.app import app

    app(prog_name="crjax")
