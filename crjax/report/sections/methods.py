"""What the answer assumes, and a methods paragraph that cites only what was used."""

from collections.abc import Sequence

from crjax._version import __version__
from crjax.common.formatting import percent
from crjax.data import BatchMarks, Histories, Removals, gaps_in
from crjax.estimators.registry import ESTIMATORS
from crjax.models.contract import Trait
from crjax.report.answer import plausible_words
from crjax.report.answer.answer_words import named
from crjax.report.answer.rules import AS_GOOD, BY_BIC, Grounds, is_plainest
from crjax.report.checks.check import Check
from crjax.report.findings import NOT_RULED_OUT, Findings

_REFERENCES = {
    "Böhning et al. 2013": "Böhning, D., Baksh, M. F., Lerdsuwansri, R. and Gallagher, J. (2013). "
    "Use of the ratio plot in capture-recapture estimation. Journal of Computational and "
    "Graphical Statistics 22, 135-155.",
    "Chao 1987": "Chao, A. (1987). Estimating the population size for capture-recapture data with "
    "unequal catchability. Biometrics 43, 783-791.",
    "Chao et al. 2014": "Chao et al. (2014). Ecological Monographs 84, 45-67.",
    "Chapman and Robson 1960": "Chapman, D. G. and Robson, D. S. (1960). The analysis of a catch "
    "curve. Biometrics 16, 354-368.",
    "Coull 1997": "Coull, B. A. (1997). Subject-specific modelling of capture-recapture "
    "experiments. PhD dissertation, University of Florida.",
    "Coull and Agresti 1999": "Coull, B. A. and Agresti, A. (1999). The use of mixed logit models "
    "to reflect heterogeneity in capture-recapture studies. Biometrics 55, 294-301.",
    "Darroch et al. 1993": "Darroch, J. N., Fienberg, S. E., Glonek, G. F. V. and Junker, B. W. "
    "(1993). A three-sample multiple-recapture approach to census population estimation with "
    "heterogeneous catchability. Journal of the American Statistical Association 88, 1137-1148.",
    "Fienberg 1972": "Fienberg, S. E. (1972). The multiple recapture census for closed populations "
    "and incomplete 2^k contingency tables. Biometrika 59, 591-603.",
    "Huggins 1991": "Huggins, R. M. (1991). Some practical aspects of a conditional likelihood "
    "approach to capture experiments. Biometrics 47, 725-732.",
    "Link 2003": "Link, W. A. (2003). Nonidentifiability of population size from capture-recapture "
    "data with heterogeneous detection probabilities. Biometrics 59, 1123-1130.",
    "Mao and Lindsay 2001": "Mao, C. X. and Lindsay, B. G. (2001). Diagnostics for the homogeneity "
    "of capture probabilities in capture-recapture experiments. Technical Report 01-07-05, "
    "Pennsylvania State University.",
    "Mao and Lindsay 2002": "Mao, C. X. and Lindsay, B. G. (2002). Diagnostics for the homogeneity "
    "of inclusion probabilities in a Bernoulli census.",
    "Mao and Lindsay 2007": "Mao, C. X. and Lindsay, B. G. (2007). Estimating the number of "
    "classes. Annals of Statistics 35, 917-930.",
    "Norris and Pollock 1996": "Norris, J. L. and Pollock, K. H. (1996). Nonparametric MLE under "
    "two closed capture-recapture models with heterogeneity. Biometrics 52, 639-649.",
    "Otis et al. 1978": "Otis, D. L., Burnham, K. P., White, G. C. and Anderson, D. R. (1978). "
    "Statistical inference from capture data on closed animal populations. Wildlife Monographs 62, "
    "1-135.",
    "Pledger 2000": "Pledger, S. (2000). Unified maximum likelihood estimates for closed "
    "capture-recapture models using mixtures. Biometrics 56, 434-442.",
    "Robson 1977": "Robson, D. S. (1977). Tests of homogeneity and goodness-of-fit to a truncated "
    "geometric distribution: an M.S. thesis problem. Report BU-602-M.",
    "Stanley and Burnham 1999": "Stanley and Burnham (1999). Environmental and Ecological "
    "Statistics 6, 197-209.",
}


def assumptions(findings: Findings) -> list[str]:
    data = findings.data
    if isinstance(data, Removals) and data.ages is not None:
        return [
            "Recruitment and survival are the same every year, and survival at every age.",
            "From the commonest age on, all ages are equally catchable, and are read correctly.",
        ]
    closed = "The population is closed: no unit entered or left it during the study."
    reach = "Units that could never be caught or listed are not counted."
    if isinstance(data, BatchMarks):
        return [
            closed,
            "No mark was lost or overlooked, and no marked unit died unseen. Else N is too high.",
            "Marked units mixed with the rest, and were as catchable as they were.",
            reach,
        ]
    if isinstance(data, Removals):
        effort = (
            "Each pass had the same effort" if data._has_one_effort else "Effort was well measured"
        )
        return [
            closed,
            f"{effort}, and no unit was put back before the last.",
            "All the units in a sample are equally catchable. If not, N is too low.",
            reach,
        ]
    return [
        closed,
        "Each unit was recognised whenever it was seen: no mark was lost, and no records were "
        "wrongly matched or left unmatched.",
        "Units are seen independently of one another, and not in groups.",
        reach,
        *_about_order(findings),
    ]


def _about_order(findings: Findings) -> list[str]:
    labels = [label for label in findings.forms if findings.has(label, Trait.TIME_ORDER)]
    ordered = [named(findings, label).short for label in labels]
    return [f"The occasions are in time order, for {', '.join(ordered)}."] * bool(ordered)


def methods(findings: Findings, grounds: Grounds, checks: Sequence[Check], is_checked: bool) -> str:
    sentences = [
        *_fitting(findings),
        *filter(None, [plausible_words.method(findings, grounds)]),
        *_checks(findings),
        *(check.method for check in checks if check.method),
    ]
    if is_checked:
        sentences.append(
            f"Coverage was checked on {findings.settings.replicates:,} data sets simulated from "
            "each of up to three fitted models."
        )
    return " ".join([f"The data were analysed with crjax {__version__}.", *sentences])


def references(paragraph: str) -> list[str]:
    return [reference for key, reference in _REFERENCES.items() if key in paragraph]


def _fitting(findings: Findings) -> list[str]:
    data, names = findings.data, [row["model"] for row in findings.models]
    if not names:
        return ["Survival was estimated from the catch curve (Chapman and Robson 1960)."]
    sources = [
        key for key in _REFERENCES if any(key == one.source for one in findings.forms.values())
    ]
    sources.sort(key=lambda key: key.split()[-1])
    fitted = (
        "One model was fitted" if len(names) == 1 else f"In all, {len(names)} models were fitted"
    )
    cited = f" ({'; '.join(sources)})" * bool(sources)
    if data.complete:
        return [f"{fitted} to the complete table by maximum likelihood{cited}."]
    sentences = [
        f"{fitted} by maximum likelihood, conditional on the number of units seen{cited}. The "
        f"{percent(findings.settings.level)} intervals for N are from the profile of the deviance "
        "(Coull 1997)."
    ]
    if findings.searches:
        count = sum(len(found._order) for found in findings.searches)
        how = " met in stepwise searches" * (findings.searches[0].strategy == "stepwise")
        sentences.append(
            f"Dependence among the lists was explored with {count:,} hierarchical log-linear models"
            f"{how} (Fienberg 1972), with and without a term for differences among units."
        )
    if len(names) > 1 and not isinstance(data, Removals | BatchMarks):
        by_bic = f", or in the search within {BY_BIC:g} of the least BIC," * bool(findings.searches)
        sentences.append(
            "Models that fit alike can differ greatly in N (Coull 1997; Link 2003), so none was "
            f"selected. Those within {AS_GOOD:g} of the least AIC{by_bic} were kept unless they "
            f"fitted poorly, as were those within {NOT_RULED_OUT:g} that allowed a larger N."
        )
        if findings.settings.models is None and any(is_plainest(findings, name) for name in names):
            sentences.append("Models with equal occasions did not set the least AIC.")
    if findings.bounds:
        sentences.append(
            "The lower bound is the lower profile limit under a nonparametric mixture (Norris and "
            "Pollock 1996; Mao and Lindsay 2007)."
        )
    if any(ESTIMATORS[row["estimator"]].is_chaos_bound for row in findings.estimators):
        sentences.append("Closed forms, among them a lower bound (Chao 1987), are for comparison.")
    return sentences


def _checks(findings: Findings) -> list[str]:
    data = findings.data
    if isinstance(data, BatchMarks):
        tested = ["The recaptures were checked against the marks at large by a chi-square test."]
        return tested * (len(data.caught) > 2)
    if isinstance(data, Removals):
        how = "a chi-square test" if data._unevenness else "an exact test (Robson 1977)"
        if "sites" in findings.diagnosis.tests:
            how = "likelihood-ratio tests, under a normal random effect of sample"
        return [f"A constant capture probability was checked by {how}."] * (data.ages is None)
    if gaps := gaps_in(data):
        return [
            f"The likelihoods allow for {gaps}. Equal catchability was examined with a "
            "likelihood-ratio test."
        ]
    tests = "a likelihood-ratio test, " * isinstance(data, Histories)
    return [
        f"Equal catchability was examined with {tests}a dispersion test and residual plots (Mao "
        "and Lindsay 2001; Mao and Lindsay 2002), and the ratio plot (Böhning et al. 2013)."
    ]
