"""The commands that give a table: compare, average, estimate, petersen and closure."""

import re
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import crjax
from crjax.cli.console import bad_input_exits, show
from crjax.cli.option_groups import Machine, Source
from crjax.cli.options import (
    AsJson,
    By,
    Level,
    Method,
    ProfileKind,
    Strata,
    Table,
    family_of_formula,
    given,
    named_values,
    note_terms,
    path_option,
)
from crjax.cli.outputs import IMAGE_SUFFIXES, check_output, deliver, plotting

if TYPE_CHECKING:
    from crjax.data import Data
    from crjax.models import Model
    from crjax.report.commands.tables import TableReport

Models = Annotated[
    list[str] | None,
    typer.Option(
        help="A name from 'crjax models', or one with a formula: \"Mh2 ~ sex\". Can be repeated."
    ),
]
Formulas = Annotated[
    list[str] | None,
    typer.Option(
        help='A formula of capture or removal, such as "occasion + sex". Can be repeated.'
    ),
]
CHat = Annotated[float, typer.Option(help="Overdispersion, for QAICc and wider intervals.")]
Limits = Annotated[
    str | None,
    typer.Option(
        help="For two samples: exact, binomial, poisson, normal or log-normal. "
        "For Schnabel: poisson or normal."
    ),
]


def compare(
    source: Source,
    machine: Machine,
    model: Models = None,
    formula: Formulas = None,
    method: Method = "conditional",
    c_hat: CHat = 1.0,
    level: Level = 0.95,
    profile: ProfileKind = "G2",
    by: By = None,
    table: Table = None,
    as_json: AsJson = False,
) -> None:
    """Fit several models, and rank them by AICc."""
    from crjax.report.commands import tables

    with bad_input_exits():
        check_output("--table", table, (".csv",), source.file)
        data, groups, chosen = _read_for(source, model, formula, by)
        with machine.working():
            found = crjax.compare(
                data,
                chosen or None,
                method=method,
                level=level,
                kind=profile,
                by=groups or None,
                c_hat=c_hat,
            )
        report = tables.comparison(data, found.to_dict("records"), groups, method, level, c_hat)
    _deliver(report, table, as_json)


def average(
    source: Source,
    machine: Machine,
    model: Models = None,
    formula: Formulas = None,
    criterion: Annotated[str, typer.Option(help="aicc, aic or bic.")] = "aicc",
    method: Method = "conditional",
    c_hat: CHat = 1.0,
    level: Level = 0.95,
    strata: Strata = None,
    table: Table = None,
    as_json: AsJson = False,
) -> None:
    """Average N over several models, by their weights."""
    from crjax.report.commands import tables

    with bad_input_exits():
        check_output("--table", table, (".csv",), source.file)
        if not (model or formula):
            raise ValueError("Name the models to average, each with --model or --formula.")
        data, groups, chosen = _read_for(source, model, formula, strata)
        with machine.working():
            found = crjax.average(
                data, chosen, criterion=criterion, c_hat=c_hat, method=method, level=level
            )
            report = tables.averaged(data, found, groups, method)
    _deliver(report, table, as_json)


def estimate(
    source: Source,
    machine: Machine,
    estimator: Annotated[
        list[str], typer.Option(help="A closed form, such as chao or jackknife. Can be repeated.")
    ],
    option: Annotated[
        list[str] | None,
        typer.Option(help="One of the estimator's own, as in order=2. Can be repeated."),
    ] = None,
    interval: Limits = None,
    ricker: Annotated[
        bool, typer.Option("--ricker", help="Ricker's modification of leslie and delury.")
    ] = False,
    level: Level = 0.95,
    by: By = None,
    table: Table = None,
    plot: Annotated[
        Path | None, path_option("Save the Schnabel, Leslie or DeLury plot: .png, .pdf or .svg.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Estimate N by a closed form."""
    from crjax.inference.closed_form.result import detailed_row
    from crjax.report.commands import tables

    with bad_input_exits():
        check_output("--table", table, (".csv",), source.file)
        check_output("--plot", plot, IMAGE_SUFFIXES, source.file)
        if plot and by:
            raise ValueError("--plot draws one population, so it takes no --by.")
        options = {name: _typed(texts) for name, texts in named_values("--option", option).items()}
        options |= given(interval=interval, ricker=ricker or None)
        for name in options.keys() & {"data", "name", "level", "by"}:
            raise ValueError(f"No estimator has an option {name!r}.")
        data, (groups,) = source.read_with((), by)
        rows: list[Any] = []
        results = []
        with machine.in_use():
            for name, own in _shared_out(estimator, options):
                if groups:
                    found = crjax.estimate(data, name, level=level, by=groups, **own)
                    rows += found.to_dict("records")
                else:
                    results.append(crjax.estimate(data, name, level=level, **own))
                    rows.append(detailed_row(results[-1]))
        drawn = tables.with_lines(results) if plot else []
    report = tables.estimates(data, rows, groups, level)
    files = [(table, report.save), (plot, plotting(partial(tables.plot_lines, drawn)))]
    deliver(report.to_dict() if as_json else report, files, announce=True)


def petersen(
    marked: Annotated[int, typer.Argument(metavar="M", help="Marked and released alive.")],
    caught: Annotated[int, typer.Argument(metavar="C", help="The whole of the later catch.")],
    recaptured: Annotated[int, typer.Argument(metavar="R", help="Those of it with a mark.")],
    interval: Limits = None,
    level: Level = 0.95,
    as_json: AsJson = False,
) -> None:
    """Estimate N from three numbers: marked, caught and recaptured."""
    from crjax.inference.closed_form.result import detailed_row
    from crjax.report.commands import tables

    with bad_input_exits():
        if min(marked, caught) < max(recaptured, 1) or recaptured < 0:
            raise ValueError(
                f"{recaptured:,} recaptures cannot come from {marked:,} marked and {caught:,} "
                "caught. Give M C R: the number marked, the whole later catch, and those of it "
                "with a mark."
            )
        data = crjax.BatchMarks(caught, recaptured, marked)
        rows = [
            detailed_row(crjax.estimate(data, name, level=level, interval=interval))
            for name in ("chapman", "petersen")
        ]
    report = tables.estimates(data, rows, (), level)
    show(report.to_dict() if as_json else report)


def closure(source: Source, by: By = None, as_json: AsJson = False) -> None:
    """Test whether units came or went during the study."""
    from crjax.report.commands import tables

    with bad_input_exits():
        data, (groups,) = source.read_with((), by)
        if groups:
            rows = crjax.diagnostics.closure_test(data, by=groups).to_dict("records")
            report = tables.closure_by_group(data, rows, groups)
        else:
            report = tables.closure(data, crjax.diagnostics.closure_test(data))
    show(report.to_dict() if as_json else report)


def _read_for(
    source: Source, names: list[str] | None, formulas: list[str] | None, by: list[str] | None
) -> tuple["Data", list[str], list["Model"]]:
    """(the data, the columns of `by`, the models). The data tell what a bare formula is of."""
    covariates = _covariates(_built(names, formulas, None))
    data, (groups,) = source.read_with(covariates, by)
    models = _built(names, formulas, data)
    note_terms(data, *models)
    return data, groups, models


def _built(
    names: list[str] | None, formulas: list[str] | None, data: "Data | None"
) -> list["Model"]:
    from crjax.models.registry import build

    named = (re.fullmatch(r"\s*([\w-]+)\s*~(.*)", name, re.DOTALL) or name for name in names or ())
    return [
        *(
            build(one) if isinstance(one, str) else build(one[1], formula=one[2].strip())
            for one in named
        ),
        *(build(family_of_formula(data), formula=formula) for formula in formulas or ()),
    ]


def _covariates(models: list["Model"]) -> list[str]:
    return [name for model in models for name in getattr(model, "covariates", ())]


def _shared_out(names: list[str], options: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """Each estimator gets the options that it takes. One that none takes goes to all, to be
    refused."""
    from crjax.estimators.registry import resolve

    takes = [set(resolve(name).options) for name in names]
    unknown = set(options).difference(*takes)
    return [
        (name, {key: value for key, value in options.items() if key in own | unknown})
        for name, own in zip(names, takes, strict=True)
    ]


def _typed(texts: list[str]) -> Any:
    def of_text(text: str) -> object:
        try:
            return int(text) if text.isdecimal() else float(text)
        except ValueError:
            return {"true": True, "false": False}.get(text.lower(), text)

    return tuple(map(of_text, texts)) if texts[1:] else of_text(texts[0])


def _deliver(report: "TableReport", table: Path | None, as_json: bool) -> None:
    deliver(report.to_dict() if as_json else report, [(table, report.save)], announce=True)
