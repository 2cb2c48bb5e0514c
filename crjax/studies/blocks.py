"""One block of a study: some replicates of one setting, with every model fitted to each."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from crjax.common.normal import log_normal_limits, normal_quantile
from crjax.common.status import Status
from crjax.data import DataError
from crjax.estimators import registry as estimators
from crjax.inference.closed_form.kernel import evaluate_each
from crjax.inference.closed_form.result import bare_result
from crjax.inference.fit.batch import Batch
from crjax.inference.fit.tables import Tables
from crjax.studies.plan import BOOTSTRAPS, FROM_SE, OWN, PROFILES, Plan
from crjax.studies.specs import Fitted


class Key(NamedTuple):
    setting: int
    start: int
    stop: int


class Block(NamedTuple):
    """The last axis of each array runs over the replicates."""

    seen: np.ndarray
    estimate: np.ndarray
    """A row for each model or estimator, as has `status`."""
    status: np.ndarray
    lower: np.ndarray
    """A row for each interval of each of them, as has `upper`."""
    upper: np.ndarray
    refusals: np.ndarray
    """For each of them, why it first refused a data set, or an empty string."""


class Abandoned(Exception):
    pass


def keys(replicates: int, block_sizes: list[int]) -> list[Key]:
    return [
        Key(setting, start, min(start + size, replicates))
        for setting, size in enumerate(block_sizes)
        for start in range(0, replicates, size)
    ]


def run_block(plan: Plan, key: Key, is_abandoned: Callable[[], bool] = lambda: False) -> Block:
    setting = plan.settings[key.setting]
    tables = setting.truth.draw(plan.seed, setting.size, key.start, key.stop)

    def seed_of(index: int) -> int:
        return int(
            setting.truth.stream(plan.seed, setting.size, 1, key.start + index).integers(2**32)
        )

    # Neighbouring blocks begin with different models, so that each thread compiles another.
    order = np.roll(range(len(plan.fitted)), key.start // (key.stop - key.start)).tolist()
    done = {i: _Run(plan, plan.fitted[i], tables, seed_of, is_abandoned) for i in order}
    runs = [done[place] for place in sorted(done)]
    limits = np.array([run.limits(interval) for run in runs for interval in run.fitted.intervals])
    return Block(
        seen=tables.n,
        estimate=np.array([run.estimate for run in runs]),
        status=np.array([run.status for run in runs]),
        lower=limits[..., 0],
        upper=limits[..., 1],
        refusals=np.array([run.refusal for run in runs], dtype=str),
    )


class _Run:
    """One model or estimator on a block. What the batch leaves, each sample's own result gives."""

    def __init__(
        self,
        plan: Plan,
        fitted: Fitted,
        tables: Tables,
        seed_of: Callable[[int], int],
        is_abandoned: Callable[[], bool],
    ) -> None:
        self.fitted, self.refusal = fitted, ""
        self._plan = plan
        self._n = tables.n
        self._seed_of = seed_of
        self._is_abandoned = is_abandoned
        self.estimate = np.full(len(tables), np.nan)
        self.status = np.full(len(tables), Status.NOT_IDENTIFIED, np.int8)
        self._answered = np.zeros(len(tables), bool)
        self._results: dict[int, Any] = {}
        is_nested = any(interval in BOOTSTRAPS for interval in fitted.intervals)
        planned = plan.replicates * (plan.resamples if is_nested else 1)
        model = fitted.model
        self._batch = None if model is None else Batch(model, tables, plan.method, planned=planned)
        if self._batch is None:
            self._apply_formula(tables)
        else:
            self._fit(self._batch)
        for index, result in self._results.items():
            bound = getattr(result, "lower_bound", np.nan)
            self.estimate[index] = bound if np.isnan(result.N) else result.N
            self.status[index], self._answered[index] = Status.named(result.status), True

    def limits(self, interval: str) -> np.ndarray:
        """(lower, upper) for each sample. NaN is no interval at all."""
        batch, limits = self._batch, np.full((len(self._n), 2), np.nan)
        left = self._answered.copy()
        if batch is not None and batch.members.size:
            if interval == "profile":
                limits[batch.members] = batch.profile_limits(self._plan.level)
                left &= np.isnan(limits[:, 0])
            elif interval in FROM_SE:
                for index, se in zip(batch.members, batch.standard_errors(), strict=True):
                    limits[index], left[index] = self._from_se(interval, index, se), False
        for index in np.flatnonzero(left).tolist():
            limits[index] = self._own_limits(interval, index)
        return limits

    def _fit(self, batch: Batch) -> None:
        if batch.members.size:
            self.estimate[batch.members] = batch.maxima.N
            self.status[batch.members], self._answered[batch.members] = batch.maxima.status, True
        self._results = self._attempt(batch.fit, ~self._answered & (self._n > 0))

    def _apply_formula(self, tables: Tables) -> None:
        estimator, options = estimators.resolve(self.fitted.estimator), self.fitted.options or {}
        setups = self._attempt(lambda i: estimator.prepare(tables[i], **options), self._n > 0)
        found = evaluate_each(list(setups.values()))
        self._results = {
            index: bare_result(estimator.name, int(self._n[index]), setup, one, self._plan.level)
            for (index, setup), one in zip(setups.items(), found, strict=True)
        }

    def _attempt(self, function: Callable[[int], Any], wanted: np.ndarray) -> dict[int, Any]:
        """A data set that is refused costs its own row only."""
        done = {}
        for index in np.flatnonzero(wanted).tolist():
            self._stop_if_abandoned()
            try:
                done[index] = function(index)
            except DataError as error:
                self.refusal = self.refusal or str(error)
        return done

    def _own_limits(self, interval: str, index: int) -> tuple[float, float]:
        self._stop_if_abandoned()
        has_no_size = self.status[index] in (Status.UNBOUNDED, Status.NOT_IDENTIFIED)
        if interval in BOOTSTRAPS and has_no_size and not np.isfinite(self.estimate[index]):
            # Whatever its replicates, the bootstrap of such a fit sets no limits.
            return self._n[index], np.inf
        if index not in self._results and self._batch is not None:
            self._results[index] = self._batch.fit(index)
        found, plan = self._results[index], self._plan
        if interval in FROM_SE:
            return self._from_se(interval, index, found.se)
        if interval in PROFILES:
            found = found.profile(level=plan.level, kind=PROFILES[interval])
        elif interval != OWN:
            scheme = {} if plan.resample is None else {"resample": plan.resample}
            found = found.bootstrap(
                plan.resamples,
                seed=self._seed_of(index),
                interval=interval,
                level=plan.level,
                progress=False,
                **scheme,
            )
        return found.lower, found.upper

    def _from_se(self, interval: str, index: int, se: float) -> tuple[float, float]:
        size, n, level = self.estimate[index], self._n[index], self._plan.level
        if not (np.isfinite(se) and size > n):
            return np.nan, np.nan
        if interval == "log-normal":
            return log_normal_limits(n, size - n, se**2, level)
        reach = se * normal_quantile(level)
        return max(size - reach, n), size + reach

    def _stop_if_abandoned(self) -> None:
        if self._is_abandoned():
            raise Abandoned
