"""Each diagnostic test's result, in a line or a few."""

from typing import Any

from crjax.common.formatting import number, p_text
from crjax.report.layout.spans import figure

_ROWS_SHOWN = 12
_QUESTIONS = {
    "heterogeneity": "Test for differences among units, allowing for unequal occasions (one-sided)",
    "sites": "Test for a random effect of sample (one-sided)",
    "passes": "Test for a change after the first pass, allowing for that",
    "recaptures": "Test of the recaptures against the marks at large",
}


def evidence(name: str, test: Any) -> str:
    if name in _QUESTIONS:
        return f"{_QUESTIONS[name]}: {test}"
    if name != "robust_turing":
        return repr(test)
    lines = ["Robust Turing: does one Poisson fit the classes up to k + 1?"]
    lines.append(f"  {'k':>3} {'chi-square':>12} {'p':>9} {'N':>12}")
    for index in range(min(len(test.k), test.chosen + 2, _ROWS_SHOWN)):
        figures = (
            number(test.chi_square[index], 2),
            p_text(test.p_value[index]),
            figure(test.N[index], 1),
        )
        lines.append("  {:>3} {:>12} {:>9} {:>12}".format(test.k[index], *figures))
    return "\n".join([*lines, f"  chosen: k = {test.chosen}"])
