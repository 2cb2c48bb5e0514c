"""The options that several commands share."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import crjax
from crjax.cli.arguments import with_home

if TYPE_CHECKING:
    from crjax.data import Data
    from crjax.models import Model


def path_option(meaning: str) -> Any:
    return typer.Option(help=meaning, callback=with_home)


Replicates = Annotated[int | None, typer.Option(help="Add a bootstrap of this many replicates.")]
Interval = Annotated[str | None, typer.Option(help="percentile (default) or bca.")]
BootstrapSeed = Annotated[int | None, typer.Option(help="Makes the bootstrap repeatable.")]
SimulationSeed = Annotated[int, typer.Option(help="Fixes whatever is simulated.")]
Plot = Annotated[Path | None, path_option("Save the plots to this .png, .pdf or .svg file.")]
Table = Annotated[Path | None, path_option("Save the table to this .csv file.")]
Level = Annotated[float, typer.Option(help="The level of the intervals.")]
Method = Annotated[str, typer.Option(help="conditional, unconditional or integer.")]
ProfileKind = Annotated[str, typer.Option(help="The kind of profile: G2 or multinomial.")]
By = Annotated[
    list[str] | None,
    typer.Option(help="Take each group in these columns apart. With commas, or repeated."),
]
Strata = Annotated[
    list[str] | None, typer.Option(help="Divide N by these columns. With commas, or repeated.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]


def bootstrap_options(
    replicates: int | None, resample: str | None, interval: str | None, seed: int | None
) -> dict[str, Any]:
    options = given(resample=resample, interval=interval, seed=seed)
    if options and replicates is None:
        raise ValueError(f"--{next(iter(options))} applies only with --bootstrap.")
    return options


def named_priors(settings: list[str]) -> dict[str, str]:
    return _named("--prior", "NAME=PRIOR, such as N=uniform", settings, str.partition)


def named_values(option: str, settings: list[str] | None) -> dict[str, list[str]]:
    named = _named(option, "NAME=VALUE, with commas between values", settings or [], str.partition)
    return {name: split_names(text) for name, text in named.items()}


def split_names(names: str) -> list[str]:
    """A name with a comma of its own goes in double quotes."""
    return next(csv.reader([" ".join(names.split())], skipinitialspace=True))


def held_values(settings: list[str], option: str = "--fixed") -> dict[str, Any]:
    held = {}
    for name, text in _named(
        option, "NAME=VALUE, such as sigma=0.5", settings, str.rpartition
    ).items():
        try:
            values = [float(word) for word in text.split(",")]
        except ValueError:
            raise ValueError(
                f"{option} holds {name} at a number, and {text!r} is not one."
            ) from None
        held[name] = values if values[1:] else values[0]
    return held


def _named(
    option: str, form: str, settings: list[str], split: Callable[[str, str], tuple[str, str, str]]
) -> dict[str, str]:
    """`split` finds the = that counts: a prior's text can hold others, and so can a term's name."""
    named: dict[str, str] = {}
    for setting in settings:
        name, _, text = map(str.strip, split(setting, "="))
        if not (name and text):
            raise ValueError(f"{option} takes {form}; not {setting!r}.")
        if name in named:
            raise ValueError(f"{option} is given twice for {name}.")
        named[name] = text
    return named


def family_of_formula(data: "Data | None") -> str:
    """What a formula is of, if no model is named. It is of capture until the data are read."""
    return "removal" if isinstance(data, crjax.Removals) else "capture"


def note_terms(data: "Data", *models: "Model") -> None:
    """Only the data tell which names in a hierarchical model are covariates, and so not ignored."""
    from crjax.models import Hierarchical

    bound = (one.bound_to(data) for one in models if isinstance(one, Hierarchical))
    data._origin = data._origin.using([name for one in bound for name in one.written.columns])


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
