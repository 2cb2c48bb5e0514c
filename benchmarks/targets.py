"""The headline figures, each a ratio within this one run. See docs/benchmarks.md."""

import argparse
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import numpy as np
from measuring import HARES, banner, run_process, run_r

import crjax

R_SCRIPT = Path(__file__).with_suffix(".R")
CRJAX = Path(sys.executable).with_name("crjax")
STATUS = Path("/proc/self/status")
OCCASIONS = 40
WIDE_MODELS = ("M0", "independence", "ho2", "serial", "Mb", "Mtb", "Mh-darroch", "logistic-normal")
UNITS = (250_000, 500_000, 1_000_000)

Row = tuple[str, str, str]
"""The job, its target, and what was measured."""


def refit(model: str, count: int) -> Callable[[int], int]:
    fit = crjax.fit(crjax.read(HARES), model)

    def run(seed: int) -> int:
        result = fit.bootstrap(count, seed=seed, resample="conditional", progress=False)
        if result.status_counts["not-converged"]:
            print(f"Some {model} refits did not converge: {result.status_counts}")
        return count

    return run


def profiles(count: int) -> Callable[[int], int]:
    fit = crjax.fit(crjax.read(HARES), "ho2")

    def run(seed: int) -> int:
        (row,) = crjax.study(fit, replicates=count, seed=seed, progress=False).table.itertuples()
        if row.no_interval or row.not_converged:
            print(f"Some profiles failed: {row}")
        return count

    return run


def against_r(run: Callable[[int], int], job: str, count: int, rounds: int) -> str:
    run(rounds)
    ours, ratios, by_cpu = [], [], []
    # The sides take turns, so that a busy machine slows both.
    for seed in range(rounds):
        began, cpu_began = time.perf_counter(), time.process_time()
        done = run(seed)
        ours.append((time.perf_counter() - began) / done)
        cpu = (time.process_time() - cpu_began) / done
        if (peer := run_r(R_SCRIPT, HARES, job, count)) is not None:
            ratios.append(peer[2] / ours[-1])
            by_cpu.append(peer[3] / cpu)
    each = f"{1e6 * median(ours):.1f} µs each"
    if not ratios:
        return f"{each}; no ratio, since R or its package is missing"
    spread = f"{min(ratios):.0f} to {max(ratios):.0f}"
    return f"{median(ratios):.0f} ({spread}); {median(by_cpu):.0f} by CPU time; {each}"


def batches(rounds: int) -> Iterator[Row]:
    yield (
        "`ho2` bootstrap refit, against `glm.fit`",
        "at least 100",
        against_r(refit("ho2", 200_000), "glm.fit", 2000, rounds),
    )
    yield (
        "`logistic-normal` refit, against Rcapture",
        "at least 500",
        against_r(refit("logistic-normal", 20_000), "normal", 10, rounds),
    )
    yield (
        "`ho2` fit and profile interval in a study, against `closedpCI.t`",
        "at least 500",
        against_r(profiles(30_000), "profile", 30, rounds),
    )


def commands(rounds: int) -> Iterator[Row]:
    fit, analyze = ("fit", HARES, "--model", "ho2"), ("analyze", HARES)
    times: dict[str, list[float]] = {}

    def clock(name: str, *command: object, **environment: object) -> None:
        times.setdefault(name, []).append(run_process(*command, **environment).cpu_seconds)

    run_process(CRJAX, *fit, "--no-cache")
    has_peer = run_r(R_SCRIPT, HARES, "profile", 0) is not None
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as cache:
            clock("import", sys.executable, "-c", "import jax")
            clock("first analyze", CRJAX, *analyze, CRJAX_CACHE_DIR=cache)
            clock("analyze", CRJAX, *analyze, CRJAX_CACHE_DIR=cache)
            run_process(CRJAX, *fit, CRJAX_CACHE_DIR=cache)
            clock("fit", CRJAX, *fit, CRJAX_CACHE_DIR=cache)
            clock("import", sys.executable, "-c", "import jax")
            clock("first fit", CRJAX, *fit, CRJAX_CACHE_DIR=Path(cache, "empty"))
            if has_peer:
                clock("R", "Rscript", R_SCRIPT, HARES, "profile", 0)
    seconds = {name: median(values) for name, values in times.items()}

    def ratio(name: str, base: str) -> str:
        if base not in seconds:
            return f"{seconds[name]:.1f} s; no ratio, since R or Rcapture is missing"
        return (
            f"{seconds[name] / seconds[base]:.1f}: {seconds[name]:.1f} s to {seconds[base]:.2f} s"
        )

    yield (
        "`crjax analyze`, first run ever, over `import jax`",
        "at most 7",
        ratio("first analyze", "import"),
    )
    yield "the same, cache warm", "at most 2.5", ratio("analyze", "import")
    yield (
        "`crjax fit`, first run ever, over `import jax`",
        "at most 2",
        ratio("first fit", "import"),
    )
    yield "the same, cache warm", "at most 2", ratio("fit", "import")
    yield "`crjax fit`, cache warm, over `Rscript` with `closedpCI.t`", "R wins", ratio("fit", "R")


def memory(rounds: int) -> Iterator[Row]:
    def child(*arguments: object) -> list[float]:
        output = run_process(sys.executable, __file__, "--child", *arguments).output
        return list(map(float, output.split()))

    for model in ("ho2", "logistic-normal"):
        seconds, peaks = zip(*(child("wide", model, units, rounds) for units in UNITS), strict=True)
        yield (
            f"`{model}` and its profile, {OCCASIONS} occasions, ¼, ½ and 1 million units",
            "under 1 GB; at most linear",
            f"{peaks[-1]:.2f} GB; {', '.join(f'{value:.1f}' for value in seconds)} s",
        )
    (few,), (many,) = child("bootstrap", 100_000), child("bootstrap", 1_000_000)
    yield (
        "memory of a million bootstrap replicates, over that of 100,000",
        "at most 1.5",
        f"{many / few:.2f}: {many:.2f} GB to {few:.2f} GB",
    )


def long_process(_: int) -> Iterator[Row]:
    output = run_process(sys.executable, __file__, "--child", "occasions").output
    gigabytes, maps = np.array(output.split()[:-1], float).reshape(-1, 2).T
    for what, figures, form in (("memory", gigabytes, "{:.2f} GB"), ("maps", maps, "{:,.0f}")):
        yield (
            f"`compare` at 2 to 60 occasions in one process: most {what} by 10, 20, ... 60",
            "levels off",
            ", ".join(form.format(figures[: last - 1].max()) for last in range(10, 61, 10)),
        )


def compare_at_every_width() -> None:
    """Prints the memory in use, in GB, and the number of memory maps, after each. Linux only."""
    for occasions in range(2, 61):
        truth = {"beta": np.full(occasions, -np.log(occasions)), "sigma": 0.8}
        data = crjax.models.LogisticNormal().simulate(truth, 300, occasions=occasions, seed=1)
        crjax.compare(data, WIDE_MODELS)
        print(status_bytes("VmRSS") / 1e9, len(Path("/proc/self/maps").read_text().splitlines()))


def wide_table(units: int) -> np.ndarray:
    """That many units seen, which differ normally on the logit scale."""
    rng, parts = np.random.default_rng(0), []
    while sum(map(len, parts)) < units:
        logits = np.linspace(-3, -2, OCCASIONS) + rng.normal(size=(20_000, 1))
        caught = rng.logistic(size=logits.shape) < logits
        parts.append(caught[caught.any(axis=1)].astype(np.int8))
    return np.concatenate(parts)[:units]


def in_child(job: str, *arguments: str) -> None:
    """Prints any seconds, and then the peak memory of this process in GB."""
    if job == "bootstrap":
        crjax.fit(crjax.read(HARES), "ho2").bootstrap(int(arguments[0]), seed=0)
    elif job == "occasions":
        compare_at_every_width()
    else:
        model, table, seconds = arguments[0], wide_table(int(arguments[1])), []
        for _ in range(1 + min(int(arguments[2]), 3)):
            began = time.perf_counter()
            fit = crjax.fit(crjax.Histories(table), model)
            if fit.status != "ok" or not np.isfinite(fit.profile().upper):
                raise SystemExit(f"This fit should have been plain: {fit}")
            seconds.append(time.perf_counter() - began)
        print(median(seconds[1:]))
    print(peak_bytes() / 1e9)


def status_bytes(field: str) -> int:
    return 1024 * int(STATUS.read_text().partition(f"{field}:")[2].split()[0])


def peak_bytes() -> int:
    """On Linux, getrusage would count the memory of the parent at the fork."""
    if STATUS.exists():
        return status_bytes("VmHWM")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main() -> None:
    parts = {part.__name__: part for part in (batches, commands, memory, long_process)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="turns that each side takes")
    parser.add_argument("--only", choices=parts, help="run one part of the table")
    parser.add_argument("--child", nargs="+", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        return in_child(*options.child)
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    print(f"{banner(options.rounds)}\n\n| job | target | measured |\n| --- | --- | --- |")
    for name in [options.only] if options.only else parts:
        for row in parts[name](options.rounds):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
