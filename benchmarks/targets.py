"""Every figure of speed and scale, from this one run. See docs/benchmarks.md."""

import argparse
import os
import shutil
from collections.abc import Iterator, Sequence
from importlib import import_module

from measuring import banner, run_process
from speed.rows import ScaleRow, SpeedRow, print_table

# Modules of speed/. Each is imported when it runs, so a fresh process loads only what it needs.
PARTS = (
    "refits", "huggins", "deermice", "posteriors", "reading", "commands", "search", "strata",
    "graph_average", "capture", "removal", "rarefaction", "multivariate", "memory", "long_process",
)  # fmt: skip
R_VERSIONS = """
installed <- installed.packages()[, "Version"]
peers <- intersect(c("Rcapture", "VGAM", "rjags", "LCMCR", "dga", "FSA", "iNEXT"), names(installed))
cat(paste("R", getRversion()), paste(peers, installed[peers]), sep = ", ")
"""


def r_versions() -> str:
    if shutil.which("Rscript") is None:
        return "R is missing"
    return run_process("Rscript", "-e", R_VERSIONS.strip()).output.strip()


def rows(parts: Sequence[str], table: str, rounds: int) -> Iterator[SpeedRow | ScaleRow]:
    for part in parts:
        if measure := getattr(import_module(f"speed.{part}"), table, None):
            yield from measure(rounds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="turns that each side takes")
    parser.add_argument(
        "--only", choices=PARTS, nargs="+", metavar="PART", help=f"any of: {', '.join(PARTS)}"
    )
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    print(f"{banner(options.rounds)}. {r_versions()}.", flush=True)
    for table in ("against_peers", "alone"):
        print_table(rows(options.only or PARTS, table, options.rounds))


if __name__ == "__main__":
    main()
