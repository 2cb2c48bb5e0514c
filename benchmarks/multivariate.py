"""Time and peak memory of the multivariate logit-normal model. See docs/methods/multivariate.md."""

import argparse
import platform
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import crjax


def eight_occasions() -> crjax.Histories:
    """The units seen out of 2,000, whose logits have sigma = 1.5 and every correlation 0.5."""
    rng = np.random.default_rng(1)
    covariance = 1.5**2 * (np.eye(8) + 1) / 2
    logits = rng.multivariate_normal(np.linspace(-2, -1, 8), covariance, 2000, method="cholesky")
    return crjax.Histories((rng.logistic(size=logits.shape) < logits) * 1).incomplete()


JOBS: dict[str, tuple[Callable[[], Any], str]] = {
    "influenza": (lambda: crjax.datasets.load("influenza"), "unrestricted"),
    "hepatitis": (lambda: crjax.datasets.load("hepatitis"), "unrestricted"),
    "hares": (lambda: crjax.datasets.load("hares"), "unrestricted"),
    "eight-exchangeable": (eight_occasions, "exchangeable"),
    "eight-unrestricted": (eight_occasions, "unrestricted"),
}


def timed(what: str, work: Callable[[], Any]) -> Any:
    began, cpu_began = time.perf_counter(), time.process_time()
    result = work()
    wall, cpu = time.perf_counter() - began, time.process_time() - cpu_began
    print(f"  {what:9} {wall:6.1f} s wall, {cpu:6.1f} s CPU", flush=True)
    return result


def run(name: str, profile: bool) -> None:
    load, covariance = JOBS[name]
    data, model = load(), crjax.models.MultivariateLogitNormal(covariance=covariance)
    print(name)
    fit = timed("first fit", lambda: crjax.fit(data, model))
    if data.occasions <= 4:
        timed("warm fit", lambda: crjax.fit(data, model))
    print(fit)
    if profile and not data.complete:
        print(timed("profile", fit.profile))
    unit = 1 if sys.platform == "darwin" else 1024
    print(f"  peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", nargs="?", choices=JOBS, help="by default, each in turn")
    parser.add_argument("--profile", action="store_true", help="also time the profile of N")
    options = parser.parse_args()
    if options.job:
        run(options.job, options.profile)
        return
    print(f"crjax {crjax.__version__}, Python {platform.python_version()}", flush=True)
    # A process for each, so that nothing is compiled already and the peak is the job's own.
    for name in JOBS:
        subprocess.run([sys.executable, __file__, name, *sys.argv[1:]], check=True)


if __name__ == "__main__":
    main()
