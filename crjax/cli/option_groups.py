"""Options that go together, declared once and added to each command that takes them."""

import functools
import inspect
import io
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import asdict, dataclass, is_dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import crjax
from crjax.cli.arguments import named_file, named_files, with_home
from crjax.cli.console import tell, waiting
from crjax.cli.options import family_of_formula, given, split_names

if TYPE_CHECKING:
    from crjax.data import Data
    from crjax.models import Model


def _either(flags: str, meaning: str) -> Any:
    return Option(flags, help=meaning, show_default=False)


@dataclass(frozen=True)
class Source:
    """The file or files, and the options of `crjax.read`."""

    file: Annotated[
        list[str],
        Argument(
            metavar="FILE",
            callback=with_home,
            help="A CSV, TSV, .xlsx or MARK .inp file; - for standard input; or a bundled data "
            "set such as 'hares'. With --id, a file for each register: police=a.csv clinic=b.xlsx.",
        ),
    ]
    id: Annotated[
        str | None,
        Option(metavar="COLUMN", help="For several files: the column that matches their units."),
    ] = None
    absent: Annotated[
        list[str] | None,
        Option(
            help="For several files: where one did not operate, as in "
            "clinic,region=north,year=2019. Can be repeated."
        ),
    ] = None
    layout: Annotated[
        str | None,
        Option(
            help="If it cannot be told: histories, ch, mark, long, frequencies, abundance, "
            "incidence, incidence-frequencies, species-rows, species-columns, removals or "
            "batch-marks."
        ),
    ] = None
    columns: Annotated[
        str | None, Option(help="The columns that hold the captures, in order, with commas.")
    ] = None
    count: Annotated[
        str | None, Option(help="The column of counts. Default: count, freq, frequency or n.")
    ] = None
    no_count: Annotated[bool, Option("--no-count", help="Each row is one unit.")] = False
    covariates: Annotated[
        str | None, Option(help="Columns that describe the units and are no lists, with commas.")
    ] = None
    occasion_covariates: Annotated[
        str | None,
        Option(
            metavar="FILE",
            callback=with_home,
            help="A table with a row for each occasion, such as the weather and the effort.",
        ),
    ] = None
    blank: Annotated[
        str | None,
        Option(
            help="What blank cells, or nights or passes with no record, mean: unsurveyed, not-seen "
            "or lost."
        ),
    ] = None
    repeated: Annotated[
        str | None, Option(help="For a value that differs in a unit's records: first or mean.")
    ] = None
    complete: Annotated[
        bool | None,
        _either("--complete/--incomplete", "An all-zero history counts the unseen / is left out."),
    ] = None
    occasions: Annotated[
        str | None, Option(help="Their number or, for long records, their names in order.")
    ] = None
    tally: Annotated[
        str | None, Option(help="occasions counts a unit once on each; captures adds them all.")
    ] = None
    groups: Annotated[
        str | None, Option(help="For MARK: the number of groups, or their names.")
    ] = None
    day_first: Annotated[
        bool | None, _either("--day-first/--month-first", "How to read a date like 01/02/2024.")
    ] = None
    match_case: Annotated[
        bool | None, _either("--match-case/--ignore-case", "Ids a1 and A1 are two units / one.")
    ] = None
    skip_no_id: Annotated[
        bool | None,
        _either("--skip-no-id/--keep-every-id", "Leave out records with no id / 0 is a real id."),
    ] = None
    sheet: Annotated[str | None, Option(help="The name of a workbook's sheet.")] = None
    encoding: Annotated[str | None, Option(help="That of a text file, such as cp1250.")] = None
    decimal: Annotated[str | None, Option(help="The file's decimal mark: . or ,")] = None

    def read(self, covariates: Sequence[str] = (), piped: bytes | None = None) -> "Data":
        options = given(**asdict(self))
        file, *others = options.pop("file")
        if options.pop("no_count"):
            if "count" in options:
                raise ValueError("Give --count or --no-count, not both.")
            options["count"] = False
        for name in options.keys() & {"columns", "covariates", "occasions", "groups"}:
            is_number = name in ("occasions", "groups") and options[name].isdecimal()
            options[name] = int(options[name]) if is_number else split_names(options[name])
        if covariates:
            options["covariates"] = [*options.get("covariates", ()), *covariates]
        if absent := options.pop("absent", None):
            from crjax.reading.absences import from_fields

            options["absent"] = from_fields(map(split_names, absent))

        def opened(path: str) -> Any:
            if path != "-":
                return path
            return sys.stdin.buffer if piped is None else io.BytesIO(piped)

        if others or (self.id is not None and named_file(file)[1] != file):
            return crjax.read({x: opened(path) for x, path in self._files().items()}, **options)
        if file in crjax.datasets.names() and not Path(file).is_file():
            return crjax.datasets._read(file, **options)
        return crjax.read(opened(file), **options)

    def _files(self) -> dict[str, str]:
        files = named_files(self.file)
        for word, path in zip(self.file, files.values(), strict=True):
            if self.id is None and path != "-" and not Path(path).exists():
                raise ValueError(
                    f"{word!r} is neither an option nor a file. Give one file or, with --id, one "
                    "for each register."
                )
        return files

    def read_with(
        self, covariates: Sequence[str], *options: list[str] | None
    ) -> tuple["Data", list[list[str]]]:
        """The data, and the columns that each option names. A comma parts names, unless a column
        has it in its own."""
        whole = [option or [] for option in options]
        parted = [[name for one in names for name in split_names(one)] for names in whole]
        is_piped = any(named_file(word)[1] == "-" for word in self.file)
        piped = sys.stdin.buffer.read() if parted != whole and is_piped else None
        if parted != whole:
            with suppress(crjax.DataError):
                return self.read([*covariates, *chain(*whole)], piped), whole
        return self.read([*covariates, *chain(*parted)], piped), parted


@dataclass(frozen=True)
class ModelSettings:
    nodes: Annotated[
        int | None, Option(help="Fixed Gauss-Hermite nodes, to reproduce published fits.")
    ] = None
    classes: Annotated[
        int | None, Option(help="Classes, for capture, a latent class model or a mixture.")
    ] = None
    floor: Annotated[
        float | None, Option(help="For npmle: the least capture probability that any unit has.")
    ] = None
    delta: Annotated[
        float | None, Option(help="For graph-average: the prior count of each cell, 2^-lists.")
    ] = None
    no_saturated: Annotated[
        bool, Option("--no-saturated", help="For graph-average: leave out the complete graph.")
    ] = False
    separate: Annotated[
        bool, Option("--separate", help="Give each removal sample its own capture probability.")
    ] = False
    formula: Annotated[
        str | None,
        Option(help='Covariates, such as "sex + log(weight)" or "sex; kappa ~ age".'),
    ] = None
    one_inflated: Annotated[
        str | None, Option(help="Spare counts of 1, added before or after truncation.")
    ] = None
    no_time: Annotated[bool, Option("--no-time", help="For huggins: one intercept.")] = False
    behaviour: Annotated[
        bool, Option("--behaviour", help="For huggins: a response to capture.")
    ] = False
    random_effect: Annotated[
        bool, Option("--random-effect", help="For capture, huggins or removal: a normal effect.")
    ] = False

    def columns(self) -> tuple[str, ...]:
        from crjax.data.covariates.formula import parse_each

        formulas = parse_each(self.formula).values() if self.formula else ()
        return tuple(dict.fromkeys(name for one in formulas for name in one.columns))

    def build(self, name: str | None, data: "Data | None" = None) -> "Model":
        """Without a name, the plainest model that takes the formula, and any `data`. An option
        that is None, or a flag that is off, was not given."""
        from crjax.models.registry import build

        if name is None:
            is_plain = self.formula is None and not isinstance(data, crjax.Removals)
            name = "M0" if is_plain else family_of_formula(data)
        chosen = {key: value for key, value in given(**asdict(self)).items() if value is not False}
        off = {key: False for key in ("time", "saturated") if chosen.pop(f"no_{key}", False)}
        return build(name, **chosen, **off)


@dataclass(frozen=True)
class Machine:
    device: Annotated[
        str | None,
        Option(help="cpu, gpu, or one of them such as gpu:1. By default, all there are."),
    ] = None
    no_cache: Annotated[
        bool, Option("--no-cache", envvar="CRJAX_NO_CACHE", help="Keep no compiled code on disk.")
    ] = False

    def keep_compiled_code(self) -> None:
        if not (self.no_cache or crjax.enable_cache()):
            tell(
                "crjax: The cache folder cannot be written, or is not yours alone, so every run "
                "compiles afresh. Set CRJAX_CACHE_DIR to another, or give --no-cache."
            )

    def in_use(self) -> AbstractContextManager[None]:
        self.keep_compiled_code()
        return crjax.use_device(self.device)

    @contextmanager
    def working(self) -> Iterator[None]:
        """`in_use`, for work that has no progress bar of its own."""
        with self.in_use(), waiting("Fitting. A new shape of table takes longer: it is compiled."):
            yield


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer the fields of each dataclass argument, after the command's own options."""
    own = dict(inspect.signature(command).parameters)
    groups = {name: own.pop(name).annotation for name in list(own) if _is_group(own[name])}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def run(**options: Any) -> None:
        for name, group in groups.items():
            options[name] = group(**{field: options.pop(field) for field in members[name]})
        command(**options)

    flat = [
        *own.values(),
        *(field for group in reversed(members.values()) for field in group.values()),
    ]
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in keywords}
    return run


def _is_group(parameter: inspect.Parameter) -> bool:
    return is_dataclass(parameter.annotation)
