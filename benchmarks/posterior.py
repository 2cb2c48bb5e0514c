"""Effective draws of N per CPU second, against JAGS. See docs/development/benchmarks.md."""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

import jax
import numpy as np

import crjax
from crjax.posterior.convergence import mixing

HARES = Path(crjax.datasets.__file__).with_name("hares.csv")
PEER_IS_MISSING = 3
AUGMENTED_SIZE, JAGS_WARMUP, JAGS_DRAWS = 300, 2000, 20_000
# Augmenting with a uniform chance of being real makes N uniform up to the augmented size.
PRIORS = {"N": f"Uniform(0, {AUGMENTED_SIZE})", "beta": "Logistic(0, 1)", "sigma": "Uniform(0, 5)"}


class Run(NamedTuple):
    cpu: float
    sizes: np.ndarray
    """Chains by draws."""

    @property
    def ess(self) -> float:
        return mixing(self.sizes).ess_bulk

    @property
    def rate(self) -> float:
        return self.ess / self.cpu


def sample_here(seed: int) -> None:
    """Like the R script, this times all but loading the libraries."""
    sample, data = crjax.sample, crjax.read(HARES)
    began = time.process_time()
    posterior = sample(data, "logistic-normal", priors=PRIORS, seed=seed, progress=False)
    cpu = time.process_time() - began
    print(cpu, *np.ravel(posterior.idata.posterior["N"]))


def in_new_process(command: list[object], chains: int) -> Run | None:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode == PEER_IS_MISSING:
        return None
    if done.returncode:
        raise SystemExit(f"{command[0]} failed:\n{done.stderr}")
    cpu, *sizes = map(float, done.stdout.split())
    return Run(cpu, np.reshape(sizes, (chains, -1)))


def run_jags(seed: int) -> Run | None:
    if shutil.which("Rscript") is None:
        return None
    script = Path(__file__).with_suffix(".R")
    settings = [AUGMENTED_SIZE, JAGS_WARMUP, JAGS_DRAWS, seed]
    return in_new_process(["Rscript", script, HARES, *settings], chains=1)


def show(name: str, runs: list[Run]) -> None:
    sizes = np.concatenate([run.sizes.ravel() for run in runs])
    print(
        f"  {name:6} {median(run.ess for run in runs):7,.0f} effective draws in "
        f"{median(run.cpu for run in runs):5.1f} CPU s: {median(run.rate for run in runs):7.1f} a "
        f"second. Quantiles of N: {np.quantile(sizes, [0.025, 0.25, 0.5, 0.75, 0.975])}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="turns that each side takes")
    parser.add_argument("--one-run", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one_run is not None:
        return sample_here(options.one_run)
    print(
        f"crjax {crjax.__version__}, JAX {jax.__version__} on {jax.default_backend()}, Python "
        f"{platform.python_version()}, {os.cpu_count()} cores; medians of {options.rounds} rounds"
    )
    pairs = [
        (in_new_process([sys.executable, __file__, "--one-run", seed], chains=4), run_jags(seed))
        for seed in range(1, options.rounds + 1)
    ]
    show("crjax", [ours for ours, _ in pairs])
    if any(theirs is None for _, theirs in pairs):
        return print("  rjags is not available in R here, so there is no ratio.")
    show("JAGS", [theirs for _, theirs in pairs])
    ratios = [ours.rate / theirs.rate for ours, theirs in pairs]
    print(
        f"  compiling included, crjax gives {median(ratios):.0f} times as many "
        f"({min(ratios):.0f} to {max(ratios):.0f} over the rounds)"
    )


if __name__ == "__main__":
    main()
