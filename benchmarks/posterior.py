"""Effective draws of N per CPU second, against JAGS and LCMCR.

See docs/benchmarks.md.
"""

import argparse
import sys
import time
from itertools import product
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from measuring import HARES, banner, run_process, run_r

import crjax
from crjax.posterior.convergence import mixing

HERE = Path(__file__).parent
CHAINS = 4
PEERS = {"jags": "JAGS", "lcmcr": "LCMCR"}

AUGMENTED_SIZE, JAGS_WARMUP, JAGS_DRAWS = 300, 2000, 20_000
# Augmenting with a uniform chance of being real makes N uniform up to the augmented size.
PRIORS = {"N": f"Uniform(0, {AUGMENTED_SIZE})", "beta": "Logistic(0, 1)", "sigma": "Uniform(0, 5)"}

# The lists EXH, ABA, OSCE and HRW, in binary order. The R script checks them against LCMCR's
# `kosovo_aggregate`. crjax's default priors are LCMCR's.
KOSOVO = [306, 936, 123, 845, 31, 217, 32, 1131, 106, 228, 42, 177, 18, 181, 27]
# Over 1,000 of LCMCR's iterations are worth one independent draw, so thinning by 10 loses none.
CLASSES, LCMCR_WARMUP, LCMCR_DRAWS, LCMCR_THINNING = 10, 10_000, 200_000, 10


class Run(NamedTuple):
    cpu: float
    wall: float
    sizes: np.ndarray
    """Chains by draws."""

    @classmethod
    def of(cls, printed: list[float], chains: int) -> "Run":
        return cls(printed[0], printed[1], np.reshape(printed[2:], (chains, -1)))

    @property
    def ess(self) -> float:
        return mixing(self.sizes).ess_bulk

    @property
    def rate(self) -> float:
        return self.ess / self.cpu


class Comparison(NamedTuple):
    """A run for each round. Without the peer, `theirs` is empty."""

    ours: list[Run]
    theirs: list[Run]


def sample_here(job: str, seed: int) -> None:
    """Like the R scripts, this times all but loading the libraries, NumPyro among them."""
    sample = crjax.sample
    if job == "jags":
        data, model, priors = crjax.read(HARES), "logistic-normal", PRIORS
    else:
        data = crjax.Histories(list(product((0, 1), repeat=4))[1:], KOSOVO)
        model, priors = crjax.models.DirichletProcess(classes=CLASSES), None
    cpu, wall = time.process_time(), time.perf_counter()
    posterior = sample(data, model, priors=priors, seed=seed, progress=False)
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    print(cpu, wall, *np.ravel(posterior.idata.posterior["N"]))


def run_crjax(job: str, seed: int) -> Run:
    printed = run_process(sys.executable, __file__, "--job", job, "--one-run", seed).output
    return Run.of(list(map(float, printed.split())), CHAINS)


def run_peer(job: str, seed: int) -> Run | None:
    if job == "jags":
        printed = run_r(HERE / "posterior.R", HARES, AUGMENTED_SIZE, JAGS_WARMUP, JAGS_DRAWS, seed)
    else:
        settings = CLASSES, LCMCR_WARMUP, LCMCR_DRAWS, LCMCR_THINNING, seed
        printed = run_r(HERE / "posterior_lcmcr.R", *settings, *KOSOVO)
    return None if printed is None else Run.of(printed, chains=1)


def compare(job: str, rounds: int) -> Comparison:
    """The two sides take turns, each in a fresh process. `job` is "jags" or "lcmcr"."""
    if job not in PEERS:
        raise ValueError(f"The job must be one of {list(PEERS)}, not {job!r}.")
    pairs = [(run_crjax(job, seed), run_peer(job, seed)) for seed in range(1, rounds + 1)]
    return Comparison([ours for ours, _ in pairs], [run for _, run in pairs if run is not None])


def show(name: str, runs: list[Run]) -> None:
    sizes = np.concatenate([run.sizes.ravel() for run in runs])
    quantiles = ", ".join(f"{q:.0f}" for q in np.quantile(sizes, [0.025, 0.25, 0.5, 0.75, 0.975]))
    print(
        f"  {name:6} {median(run.ess for run in runs):7,.0f} effective draws in "
        f"{median(run.cpu for run in runs):5.1f} CPU s: {median(run.rate for run in runs):7.1f} a "
        f"second. Quantiles of N: {quantiles}"
    )


def report(job: str, rounds: int) -> None:
    ours, theirs = compare(job, rounds)
    show("crjax", ours)
    if not theirs:
        return print(f"  {PEERS[job]} is not available in R here, so there is no ratio.")
    show(PEERS[job], theirs)
    ratios = [one.rate / other.rate for one, other in zip(ours, theirs, strict=True)]
    print(
        f"  compiling included, crjax gives {median(ratios):.1f} times as many "
        f"({min(ratios):.1f} to {max(ratios):.1f} over the rounds)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="turns that each side takes")
    parser.add_argument("--job", choices=PEERS, help="only this comparison")
    parser.add_argument("--one-run", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one_run is not None:
        return sample_here(options.job, options.one_run)
    print(banner(options.rounds))
    for job in [options.job] if options.job else PEERS:
        report(job, options.rounds)


if __name__ == "__main__":
    main()
