"""Registers simulated, and fitted by a Poisson likelihood with an intercept for each stratum.

Nothing here uses crjax. A model is a function from (history, a stratum's covariates) to columns.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize
from scipy.special import softmax, xlogy


def simulate(rng, strata, log_mean, lists="ABC", absent=lambda stratum: ""):
    """`strata` are dicts of covariates and N. There is a row for each observable cell."""
    histories, rows = list(product((0, 1), repeat=len(lists))), []
    for stratum in strata:
        covariates = {name: value for name, value in stratum.items() if name != "N"}
        chances = softmax([log_mean(*history, **covariates) for history in histories])
        counts = {}
        for history, count in zip(histories, rng.multinomial(stratum["N"], chances), strict=True):
            seen = tuple(
                None if name in absent(stratum) else on
                for name, on in zip(lists, history, strict=True)
            )
            counts[seen] = counts.get(seen, 0) + count
        rows += [
            dict(zip(lists, seen, strict=True)) | covariates | {"count": count}
            for seen, count in counts.items()
            if any(seen)
        ]
    return pd.DataFrame(rows)


class PoissonFit:
    def __init__(self, frame, columns, lists="ABC", offset=lambda *history: 0.0):
        lists, histories = list(lists), np.array(list(product((0, 1), repeat=len(lists))))
        names = [name for name in frame if name not in (*lists, "count")]
        groups = list(frame.groupby(names))
        self.strata = pd.DataFrame([key for key, _ in groups], columns=names)
        design, sums, self.unseen = [], [], []
        for place, (key, rows) in enumerate(groups):
            own = np.eye(len(groups))[place]
            covariates = dict(zip(names, key, strict=True))
            design += [[*own, *columns(*history, **covariates)] for history in histories]
            written = rows[lists].to_numpy(float)
            for seen in (*written, 0 * written[0]):
                sums.append(np.kron(own, (np.isnan(seen) | (histories == seen)).all(axis=1)))
            self.unseen.append(sums.pop())
        self.design, self.sums, self.unseen = map(np.array, (design, sums, self.unseen))
        self.offset = np.tile([offset(*history) for history in histories], len(groups))
        self.counts = np.concatenate([rows["count"] for _, rows in groups])
        self.n = np.array([rows["count"].sum() for _, rows in groups])
        start = np.append(np.log(self.n), np.zeros(self.design.shape[1] - len(groups)))
        self.theta, self.deviance = self._least(self.sums, self.counts, start)
        self.coefficients = self.theta[len(groups) :]
        self.sizes = self.n + self.unseen @ self._means(self.theta)
        self.N = self.sizes.sum()

    def covariance(self):
        return np.linalg.inv(self._curvature(self.theta, self.sums, self.counts))

    def se(self, strata=slice(None)):
        cells = self.unseen[strata].sum(axis=0) * self._means(self.theta)
        slope = cells @ self.design
        return np.sqrt(cells.sum() + slope @ self.covariance() @ slope)

    def profile(self, rise=3.841458820694124):
        """The unseen of all the strata are one more count, whose value is varied."""
        sums, unseen = np.vstack([self.sums, self.unseen.sum(axis=0)]), self.N - self.n.sum()

        def excess(count):
            deviance = self._least(sums, np.append(self.counts, count), self.theta)[1]
            return deviance - self.deviance - rise

        return [self.n.sum() + brentq(excess, unseen, unseen * far) for far in (0.3, 3)]

    def _means(self, theta):
        return np.exp(self.design @ theta + self.offset)

    def _curvature(self, theta, sums, counts):
        means = self._means(theta)
        fitted, slopes = sums @ means, sums * means @ self.design
        weights = (1 - counts / fitted) @ sums * means
        return (self.design.T * weights) @ self.design + (slopes.T * counts / fitted**2) @ slopes

    def _least(self, sums, counts, start):
        def loss(theta):
            fitted = sums @ (means := self._means(theta))
            value = np.sum(xlogy(counts, counts / fitted) - counts + fitted)
            return value, ((1 - counts / fitted) @ sums * means) @ self.design

        found = minimize(
            loss,
            start,
            jac=True,
            hess=lambda theta: self._curvature(theta, sums, counts),
            method="trust-exact",
            options={"gtol": 1e-9},
        )
        return found.x, 2 * found.fun
