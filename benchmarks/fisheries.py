"""Removal at many sites: coverage and error in simulation. See docs/methods/removal.md."""

import argparse
from functools import cache

import numpy as np
import pandas as pd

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200, help="seasons of each design")
    options = parser.parse_args()
    for design in DESIGNS:
        accuracy(*design, options.replicates)


if __name__ == "__main__":
    main()
