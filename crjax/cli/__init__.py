"""The command line. JAX loads only once a command needs it."""

import atexit
import gc

__all__ = ["main"]


def main() -> None:
    # Loading libraries makes a million objects and no garbage. Searching them for it, as they
    # load and again at exit, would take a fifth of a short run.
    gc.set_threshold(500_000, 20, 100)
    atexit.register(gc.freeze)
    from crjax.cli.app import app

    app(prog_name="crjax")
