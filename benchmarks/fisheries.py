"""Removal at many sites: coverage and error in simulation, growth with the sites, and FSA."""

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from measuring import banner, run_process, run_r

import crjax
from crjax.models import Removal

FORMULA = "width + gear"
COLUMNS = ["site", "width", "area", "gear"]
# The mean number of fish at a site, and the spread of log catchability beyond the formula.
DESIGNS = ((6, 0.0), (40, 0.0), (400, 0.0), (40, 0.3), (400, 0.3))


def season(
    sites: int, seed: int, mean: float = 40, sigma: float = 0.0, short: float = 0.2
) -> tuple[pd.DataFrame, np.ndarray]:
    """(the sheet, the true sizes). The share `short` of the sites had two passes and not three."""
    rng = np.random.default_rng(seed)
    width, is_barge = rng.uniform(2, 10, sites).round(1), rng.random(sites) < 0.5
    sizes = left = rng.poisson(mean * rng.lognormal(-0.5, 1, sites))
    rate = np.exp(0.2 - 0.08 * width + 0.3 * is_barge + sigma * rng.normal(size=sites))
    sheet = pd.DataFrame({"site": np.arange(sites), "width": width, "area": 50 * width})
    sheet["gear"] = np.where(is_barge, "barge", "backpack")
    for name in ("pass1", "pass2", "pass3"):
        sheet[name] = rng.binomial(left, -np.expm1(-rate))
        left = left - sheet[name].to_numpy()
    return sheet.assign(pass3=sheet.pass3.mask(rng.random(sites) < short)), sizes


@cache
def size_apart(catches: tuple[float, ...]) -> float:
    return crjax.fit(crjax.Removals(catches), "removal").N


def accuracy(mean: float, sigma: float, replicates: int) -> None:
    rows = []
    for seed in range(replicates):
        sheet, sizes = season(50, seed, mean, sigma)
        data = crjax.read(sheet, covariates=COLUMNS)
        fit = crjax.fit(data, Removal(FORMULA, random_effect=sigma > 0))
        sites, total = fit.strata("site"), fit.profile()
        apart = np.array(
            [size_apart(tuple(row.dropna())) for _, row in sheet.filter(like="pass").iterrows()]
        )
        plain = crjax.fit(data, Removal(FORMULA))
        ignoring, has_own = plain.strata("site"), np.isfinite(apart)
        row = {"sites": np.mean((sites.lower <= sizes) & (sizes <= sites.upper))}
        row["total"] = total.lower <= sizes.sum() <= total.upper
        row["without sigma"] = np.mean((ignoring.lower <= sizes) & (sizes <= ignoring.upper))
        row["warned"] = any("differs" in warning for warning in plain.warnings)
        row["no N apart"] = 1 - has_own.mean()
        for name, found in (("pooled", sites.N.to_numpy()), ("apart", apart)):
            row[name] = np.mean((found - sizes)[has_own] ** 2)
        rows.append(row)
    found = pd.DataFrame(rows).mean()
    shares = "  ".join(f"{name} {value:.1%}" for name, value in found.iloc[:5].items())
    errors = f"RMSE pooled {found.pooled**0.5:.1f}, apart {found.apart**0.5:.1f}"
    print(f"  mean {mean:3}, sigma {sigma}: {shares}  {errors}", flush=True)


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def table_of(sheet: pd.DataFrame, random_effect: bool = False) -> pd.DataFrame:
    data = crjax.read(sheet, covariates=COLUMNS)
    return crjax.fit(data, Removal(FORMULA, random_effect=random_effect)).strata("site", per="area")


def alone(sites: int, random_effect: int, rounds: int) -> None:
    sheet = season(sites, 1, sigma=0.3 * random_effect)[0]
    first, *warm = (
        seconds(lambda: table_of(sheet, bool(random_effect))) for _ in range(rounds + 1)
    )
    # Linux gives kilobytes, and macOS bytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (sys.platform == "darwin" or 1024)
    name = "random effect" if random_effect else "formula"
    print(
        f"  {sites:6,} sites, {name:13}  first {first:5.1f} s  "
        f"then {median(warm):5.2f} s  {peak / 1e9:.2f} GB"
    )


def side_by_side(sites: int, rounds: int) -> None:
    sheet = season(sites, 1, short=0)[0]
    data = crjax.read(sheet, covariates=COLUMNS)
    jobs = (lambda: crjax.fit(data, "removal", by="site"), lambda: table_of(sheet))
    first = [seconds(job) for job in jobs]
    with tempfile.TemporaryDirectory() as folder:
        sheet.to_csv(path := Path(folder) / "sites.csv", index=False)
        script = Path(__file__).with_suffix(".R")
        turns = [[*map(seconds, jobs), *(run_r(script, path) or [np.nan])] for _ in range(rounds)]
    *ours, theirs = np.median(turns, axis=0)
    print(
        "  FSA is not available in R here, so there is no ratio."
        if np.isnan(theirs)
        else f"  FSA, {sites} sites apart: {theirs:.2f} s"
    )
    for name, cold, warm in zip(("apart", "by a formula"), first, ours, strict=True):
        ratio = "" if np.isnan(theirs) else f"; ratio {theirs / warm:.0f}"
        print(f"  crjax, {name}: first {cold:.2f} s, then {warm:.2f} s{ratio}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="turns that each side takes")
    parser.add_argument("--replicates", type=int, default=200, help="seasons of each design")
    parser.add_argument(
        "--alone", type=int, nargs=2, help="time only: sites, random effect (0 or 1)"
    )
    options = parser.parse_args()
    if options.alone:
        return alone(*options.alone, options.rounds)
    print(banner(options.rounds))
    side_by_side(300, options.rounds)
    for random_effect in (0, 1):
        for sites in (1000, 10_000):
            arguments = ("--alone", sites, random_effect, "--rounds", options.rounds)
            print(run_process(sys.executable, __file__, *arguments).output, end="")
    data = crjax.read(season(120, 1, sigma=0.3, short=0)[0], covariates=COLUMNS)
    first, again = (seconds(lambda: crjax.analyze(data)) for _ in range(2))
    print(f"  analyze on 120 sites: first {first:.1f} s, then {again:.1f} s")
    for design in DESIGNS * bool(options.replicates):
        accuracy(*design, options.replicates)


if __name__ == "__main__":
    main()
