"""A pytest plugin that makes a bare `pytest` the fast suite, on any platform.

It is loaded before the conftest, since the environment must be set before NumPy is imported.
"""

import os
import sys

FAST_SUITE = ["-q", "-n", "2", "--dist", "loadfile", "-m", "not slow"]

# Every core has a worker, and the tests start many processes, which should not each parse crjax.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False


def pytest_load_initial_conftests(early_config, args):
    """Options that are given come later, so they win. Tests named by path run just as asked."""
    if not early_config.known_args_namespace.file_or_dir:
        args[:0] = FAST_SUITE
