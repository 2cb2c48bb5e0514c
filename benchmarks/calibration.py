"""Fit the plausible range's constants to real studies whose N is known, and score the rule.

Each family of cases is scored with constants that were fitted without it. With --write, the
constants from all the cases, and the scores, replace those that crjax uses.
"""

import argparse
import csv
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import crjax
from crjax.report.answer import plausible
from crjax.report.answer.clues import Clues
from crjax.report.answer.plausible import DEGREES_OF_FREEDOM, Belief, Constants
from crjax.report.answer.plausible_words import kind_of
from crjax.report.answer.rules import Answer, Grounds, decide, find_grounds
from crjax.report.findings import Findings, Settings, find

KNOWN = Path(__file__).parent / "known"


@dataclass(frozen=True)
class Case:
    facts: dict[str, str]
    findings: Findings
    grounds: Grounds

    @property
    def truth(self) -> float:
        return float(self.facts["true_N"])


def listed() -> list[dict[str, str]]:
    with (KNOWN / "index.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read(facts: dict[str, str]) -> object:
    options = {"occasions": int(facts["occasions"])} if facts["kind"] == "frequencies" else {}
    return crjax.read(KNOWN / "cases" / f"{facts['case']}.csv", **options)


def analysed(facts: dict[str, str], level: float = 0.95) -> Case:
    findings = find(read(facts), Settings(None, level, None, 0))
    return Case(facts, findings, find_grounds(findings))


def fitted(cases: Sequence[Case]) -> Constants:
    """By maximum likelihood."""
    usable = [case for case in cases if isinstance(case.grounds.clues, Clues)]
    unseen = np.log1p([case.truth - case.grounds.clues.n for case in usable])

    def loss(values: np.ndarray) -> float:
        beliefs = [Belief.of(case.grounds.clues, Constants(*values)) for case in usable]
        centres, scales = np.transpose([(one.centre, one.scale) for one in beliefs])
        return -stats.t.logpdf(unseen, DEGREES_OF_FREEDOM, centres, scales).sum()

    start = np.full(len(Constants._fields), 0.4)
    found = optimize.minimize(loss, start, method="L-BFGS-B", bounds=[(0.01, 1.5)] * len(start))
    assert found.success, found.message
    return Constants(*found.x.round(2).tolist())


def held_out(cases: Sequence[Case]) -> list[Answer]:
    families = {case.facts["family"] for case in cases}
    without = {
        family: fitted([case for case in cases if case.facts["family"] != family])
        for family in families
    }
    return [decide(case.findings, case.grounds, without[case.facts["family"]]) for case in cases]


def scores(pairs: Sequence[tuple[Case, Answer]]) -> dict[str, float]:
    """From `held` on, they are over the cases with a finite range. The interval score is
    log(U/L), plus 2 / (1 - level) times the log of the ratio by which N lies outside."""
    finite = [(case, answer) for case, answer in pairs if np.isfinite(answer.plausible[1])]
    truth = np.log([case.truth for case, _ in finite])
    best, lower, upper = np.log([(answer.best, *answer.plausible) for _, answer in finite]).T
    outside = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    penalty = 2 / (1 - pairs[0][0].findings.settings.level)
    studies = {case.facts["family"] for case, _ in finite if case.facts["recast"] == "no"}
    return {
        "cases": len(pairs),
        "at_least_held": sum(answer.at_least <= case.truth for case, answer in pairs),
        "finite": len(finite),
        "studies": len(studies),
        "held": int((outside == 0).sum()),
        "error": round(float(np.median(np.abs(best - truth))), 2),
        "score": round(float(np.mean(upper - lower + penalty * outside)), 2),
        "width": round(float(np.exp(np.median(upper - lower))), 1),
    }


def tables(cases: Sequence[Case], answers: Sequence[Answer]) -> dict[str, dict[str, dict]]:
    splits = {
        "all": lambda case: "all",
        "set": lambda case: case.facts["set"],
        "kind": lambda case: kind_of(case.findings),
        "group": lambda case: case.facts["group"],
    }
    pairs = list(zip(cases, answers, strict=True))
    return {
        split: {
            name: scores([pair for pair in pairs if name_of(pair[0]) == name])
            for name in dict.fromkeys(map(name_of, cases))
        }
        for split, name_of in splits.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--level", type=float, default=0.95)
    parser.add_argument("--set", choices=("first", "second"), help="use only these cases")
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    if options.write and (options.level != 0.95 or options.set):
        parser.error("--write needs all the cases, at the level 0.95.")
    crjax.enable_cache()
    chosen = [facts for facts in listed() if options.set in (None, facts["set"])]
    cases = [analysed(facts, options.level) for facts in chosen]
    answers, constants = held_out(cases), fitted(cases)
    found = tables(cases, answers)
    print(constants)
    print("| cases | number | finite | held N | error | score | U/L | `at_least` held |")
    print(f"|{' --- |' * 8}")
    for name, row in (pair for table in found.values() for pair in table.items()):
        keys = ("cases", "finite", "held", "error", "score", "width", "at_least_held")
        print(f"| {name} | {' | '.join(str(row[key]) for key in keys)} |")
    for case, answer in zip(cases, answers, strict=True):
        lower, upper = answer.plausible
        if not (lower <= case.truth <= upper and answer.at_least <= case.truth):
            figures = f"{lower:,.0f} to {upper:,.0f}, at least {answer.at_least:,.0f}"
            print(f"{case.facts['case']}: N is {case.truth:,.0f}; plausible {figures}")
    if options.write:
        content = {"constants": constants._asdict(), "record": found["all"] | found["kind"]}
        target = Path(plausible.__file__).with_name("calibration.json")
        target.write_text(json.dumps(content, indent=2) + "\n", "utf-8")


if __name__ == "__main__":
    main()
