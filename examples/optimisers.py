"""EM, crjax's Newton, Optimistix's BFGS and Optax's Adam on the same three likelihoods.

    pip install -e ".[examples]"
    python examples/optimisers.py [figure.png]

An optimiser here is a generator of points, the start first. To enter your own, add one to METHODS.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

import em
import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import optax
import optimistix
import pandas as pd

import crjax
from crjax.models import LatentClass, LogisticNormal, Model, OverdispersedPoisson

MAX_ITERATIONS = 3000
CLOSE = 1e-6  # A method has arrived when its G2 is this near the optimum.
FLOOR = 1e-9  # Traces end here, well above the rounding error of G2.
SMALL_CHANGE = 1e-4  # The stopping rule of Coull (1997), section 4.2.3.


@dataclass(frozen=True)
class Case:
    title: str
    data: crjax.Histories
    model: Model
    em_step: Callable

    @cached_property
    def objective(self):
        return crjax.objective(self.data, self.model)

    def deviance(self, theta):
        """G2: twice the log likelihood lost against a model that fits every count."""
        counts = np.append(self.data.counts, self.data.unseen or [])
        return 2 * (self.objective(theta) + counts @ np.log(counts / counts.sum()))

    @cached_property
    def optimum(self):
        """The G2 at which Newton stops. A method that ends elsewhere never counts as arrived."""
        return self.deviance(self.objective.newton_path(self.objective.initial)[-1])


# EM needs fixed nodes, so the objective gets the same ones. These are enough for G2 to 4 decimals.
CASES = [
    Case("LSAT, latent class", crjax.datasets.load("lsat"), LatentClass(), em.latent_class),
    Case(
        "LSAT, logistic-normal",
        crjax.datasets.load("lsat"),
        LogisticNormal(nodes=20),
        partial(em.logistic_normal, nodes=20),
    ),
    Case(
        "Hepatitis, overdispersed",
        crjax.datasets.load("hepatitis"),
        OverdispersedPoisson(nodes=100),
        partial(em.overdispersed, nodes=100),
    ),
]


def expectation_maximisation(case, theta):
    """An iteration is an E-step and a whole GLM fit. EM moves parameters, not coordinates."""
    params = case.objective.params(theta)
    while True:
        yield case.objective.theta(params)
        params = case.em_step(case.data, params)


def newton(case, theta):
    """An iteration is one value, gradient and Hessian, whether or not the step is accepted."""
    yield from case.objective.newton_path(theta)


def bfgs(case, theta):
    """An iteration is one trial of the line search: a value, and a gradient if it is accepted."""
    solver = optimistix.BFGS(rtol=1e-12, atol=1e-12)
    problem = {
        "fn": lambda theta, _: (case.objective(theta), None),
        "args": None,
        "options": {},
        "tags": frozenset(),
    }
    theta, scalar = jnp.asarray(theta), jax.ShapeDtypeStruct((), float)
    state = solver.init(y=theta, f_struct=scalar, aux_struct=None, **problem)
    step = jax.jit(partial(solver.step, **problem))
    while True:
        # The first step only evaluates the start.
        theta, state, _ = step(y=theta, state=state)
        yield theta


def adam(case, theta):
    """An iteration is one gradient. The learning rate is not tuned."""
    optimiser = optax.adam(learning_rate=0.05)

    @jax.jit
    def step(theta, state):
        updates, state = optimiser.update(jax.grad(case.objective)(theta), state)
        return optax.apply_updates(theta, updates), state

    state = optimiser.init(theta)
    while True:
        yield theta
        theta, state = step(theta, state)


METHODS = {
    "EM": expectation_maximisation,
    "Newton (crjax)": newton,
    "BFGS (Optimistix)": bfgs,
    "Adam (Optax)": adam,
}


def trace(case, method):
    """G2 at each iteration, from the start that all methods share."""
    deviances = []
    with jax.enable_x64(True):
        for theta in islice(method(case, case.objective.initial), MAX_ITERATIONS + 1):
            deviances.append(case.deviance(np.asarray(theta)))
            if abs(deviances[-1] - case.optimum) < FLOOR:
                break
    return np.array(deviances)


def run(case):
    return {name: trace(case, method) for name, method in METHODS.items()}


def arrival(gaps):
    """The iteration from which the trace stays within CLOSE of the optimum, or None."""
    stays = np.logical_and.accumulate(np.abs(gaps[::-1]) < CLOSE)[::-1]
    return int(stays.argmax()) if stays.any() else None


def early_stop(deviances):
    """The first iteration that changes G2 by less than SMALL_CHANGE, or else the last."""
    small = np.abs(np.diff(deviances)) < SMALL_CHANGE
    return int(small.argmax()) + 1 if small.any() else len(deviances) - 1


def report(results):
    """Two tables, from a list of (case, traces)."""
    arrivals, stops = {}, {}
    for case, traces in results:
        for name, deviances in traces.items():
            arrivals[case.title, name] = {
                "iterations": str(arrival(deviances - case.optimum)),
                "last G2": f"{deviances[-1]:.4f}",
            }
        gaps = traces["EM"] - case.optimum
        stop = early_stop(gaps)
        stops[case.title] = {
            "iterations": stop,
            "gap left": f"{gaps[stop]:.1e}",
            "gap / gap before": f"{gaps[stop] / gaps[stop - 1]:.3f}",
        }
    return (
        f"Iterations to bring G2 within {CLOSE:.0e} of the optimum\n"
        f"{pd.DataFrame(arrivals).T.to_string()}\n\n"
        f"EM, stopped when G2 changes by less than {SMALL_CHANGE:.0e}\n"
        f"{pd.DataFrame(stops).T.to_string()}"
    )


def plot(results):
    figure, axes = plt.subplots(
        ncols=len(results), figsize=(11, 4), sharey=True, squeeze=False, layout="constrained"
    )
    for ax, (case, traces) in zip(axes.flat, results, strict=True):
        ax.set_prop_cycle(
            color=["#D55E00", "#0072B2", "#009E73", "#999999", "#CC79A7"],
            linewidth=[2.5, 1.8, 1.8, 1, 1.8],
            linestyle=["-", "-", "--", "-", "-."],
        )
        for name, deviances in traces.items():
            # A gap below the floor, even 0, leaves through the bottom of the plot.
            ax.plot(np.maximum(np.abs(deviances - case.optimum), FLOOR / 1000), label=name)
        stop = early_stop(traces["EM"])
        rule = f"EM's G² changes by less than {SMALL_CHANGE:g}"
        ax.plot(stop, traces["EM"][stop] - case.optimum, "ko", ls="", mfc="white", label=rule)
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
        ax.xaxis.set_major_formatter("{x:.0f}")
        ax.set_xlabel("iteration (log scale)")
        ax.set(xlim=(0, MAX_ITERATIONS), yscale="log", ylim=(FLOOR, 1e3))
        ax.set_title(case.title, loc="left")
        ax.grid(color="0.92")
        ax.spines[["top", "right"]].set_visible(False)
    axes[0, 0].set_ylabel("gap between G² and its optimum")
    entries = axes[0, 0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=6, frameon=False)
    return figure


if __name__ == "__main__":
    results = [(case, run(case)) for case in CASES]
    print(report(results))
    path = sys.argv[1] if len(sys.argv) > 1 else "optimisers.png"
    plot(results).savefig(path, dpi=110)
    print(f"\nSaved the traces to {path}")
