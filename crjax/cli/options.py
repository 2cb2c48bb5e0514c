"""The options that several commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import crjax

if TYPE_CHECKING:
    from crjax.data import Data
    from crjax.models import Model

IMAGE_SUFFIXES = (".png", ".pdf", ".svg")

File = Annotated[
    str,
    typer.Argument(metavar="FILE", help="A CSV file, or a bundled data set such as 'hares'."),
]
Columns = Annotated[
    str | None,
    typer.Option(help="The columns to use, in order, separated by commas."),
]
Count = Annotated[
    str | None, typer.Option(help="The column of counts. Default: count, freq, frequency or n.")
]
Complete = Annotated[
    bool | None,
    typer.Option(
        "--complete/--incomplete",
        help="An all-zero history counts the units never seen / is left out.",
        show_default=False,
    ),
]
NoCount = Annotated[bool, typer.Option("--no-count", help="Each row is one unit.")]
Occasions = Annotated[
    int | None, typer.Option(help="For frequencies: the most captures a unit could have.")
]
Nodes = Annotated[
    int | None, typer.Option(help="Fixed Gauss-Hermite nodes, to reproduce published fits.")
]
Classes = Annotated[
    int | None, typer.Option(help="Classes of a latent class model or finite mixture.")
]
Floor = Annotated[
    float | None, typer.Option(help="For npmle: the least capture probability that any unit has.")
]
Separate = Annotated[
    bool, typer.Option("--separate", help="Give each removal sample its own capture probability.")
]
Formula = Annotated[
    str | None,
    typer.Option(help="Covariates, such as 'sex + log(weight)', for huggins or a count model."),
]
OneInflated = Annotated[
    str | None, typer.Option(help="Spare counts of 1, added before or after truncation.")
]
NoTime = Annotated[bool, typer.Option("--no-time", help="For huggins: one intercept for all.")]
Behaviour = Annotated[bool, typer.Option("--behaviour", help="For huggins: a response to capture.")]
RandomEffect = Annotated[
    bool, typer.Option("--random-effect", help="For huggins: a normal effect for each unit.")
]
Replicates = Annotated[int | None, typer.Option(help="Add a bootstrap of this many replicates.")]
Interval = Annotated[str | None, typer.Option(help="percentile (default) or bca.")]
BootstrapSeed = Annotated[int | None, typer.Option(help="Makes the bootstrap repeatable.")]
Plot = Annotated[Path | None, typer.Option(help="Save the plots to this .png, .pdf or .svg file.")]
Level = Annotated[float, typer.Option(help="The level of the intervals.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
NoCache = Annotated[
    bool, typer.Option("--no-cache", envvar="CRJAX_NO_CACHE", help="Keep no compiled code on disk.")
]


def read_data(
    file: str,
    columns: str | None,
    count: str | None,
    no_count: bool,
    complete: bool | None,
    occasions: int | None,
    covariates: Sequence[str] = (),
) -> "Data":
    if no_count and count is not None:
        raise ValueError("Give --count or --no-count, not both.")
    options = given(
        columns=None if columns is None else columns.split(","),
        count=False if no_count else count,
        complete=complete,
        occasions=occasions,
        covariates=covariates,
    )
    if file in crjax.datasets.names() and not Path(file).is_file():
        return crjax.datasets._read(file, **options)
    return crjax.read(file, **options)


def build_model(name: str, *, no_time: bool, **options: Any) -> "Model":
    """An option that is None, or a flag that is off, was not given."""
    from crjax.models.registry import build

    chosen = {key: value for key, value in given(**options).items() if value is not False}
    return build(name, **chosen, **({"time": False} if no_time else {}))


def formula_columns(formula: str | None) -> tuple[str, ...]:
    from crjax.data.formula import parse

    return () if formula is None else parse(formula).columns


def bootstrap_options(
    replicates: int | None, resample: str | None, interval: str | None, seed: int | None
) -> dict[str, Any]:
    options = given(resample=resample, interval=interval, seed=seed)
    if options and replicates is None:
        raise ValueError(f"--{next(iter(options))} applies only with --bootstrap.")
    return options


def named_priors(settings: list[str]) -> dict[str, str]:
    priors: dict[str, str] = {}
    for setting in settings:
        name, _, text = map(str.strip, setting.partition("="))
        if not (name and text):
            raise ValueError(f"--prior takes NAME=PRIOR, such as N=uniform; not {setting!r}.")
        if name in priors:
            raise ValueError(f"--prior is given twice for {name}.")
        priors[name] = text
    return priors


def check_output(option: str, path: Path | None, suffixes: tuple[str, ...]) -> None:
    """Before the work, so that none is lost to a slip."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        kinds = " or ".join(filter(None, [", ".join(suffixes[:-1]), suffixes[-1]]))
        raise ValueError(f"{option} must name a {kinds} file, not {str(path)!r}.")
    if not path.parent.is_dir():
        raise ValueError(f"Cannot write {path}: there is no folder {path.parent}.")


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
