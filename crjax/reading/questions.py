"""Where a table could be read in several ways, try each. Take the one left, or show them all.

A reader never words the options itself. It raises a `Question` with the choices, so that every
option shown has been tried, and comes with the number of units that it gives.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from crjax.common.formatting import Record, plural, printable
from crjax.data import Data, DataError, gaps_in
from crjax.data.summary import describe
from crjax.reading.request import Request, as_typed

_MOST_CHOICES = 8
_MOST_ROUNDS = 3

Attempt = Callable[[Request], Data]


class Question(DataError):
    """`choices` maps what each reading supposes to the options of `read` that select it.

    They are `exhaustive` if the table can mean nothing else. Only then may one be taken unasked.
    """

    def __init__(self, text: str, choices: Mapping[str, Record], exhaustive: bool = False) -> None:
        super().__init__(text)
        self.choices = list(choices.items())[:_MOST_CHOICES]
        self.exhaustive = exhaustive and len(choices) <= _MOST_CHOICES


class RuledOut(DataError):
    """The cells contradict this reading. Any other error may be a slip in a table so read."""


@dataclass(frozen=True)
class _Reading:
    suppositions: tuple[str, ...] = ()
    options: Record = field(default_factory=dict)
    is_exhaustive: bool = True
    outcome: Data | DataError | None = None

    def __str__(self) -> str:
        result = (
            describe(self.outcome) if isinstance(self.outcome, Data) else f"stops: {self.outcome}"
        )
        supposed = ", and ".join(self.suppositions)
        return printable(f"  - If {supposed}, give {as_typed(self.options)}: {result}")


def settled(attempt: Attempt, request: Request) -> Data:
    try:
        return attempt(request)
    except Question as raised:
        question = raised
    readings = list(_readings(question, attempt, request, _Reading()))
    found = [one.outcome for one in readings if isinstance(one.outcome, Data)]
    faults = [one.outcome for one in readings if isinstance(one.outcome, DataError)]
    is_exhaustive = question.exhaustive and all(one.is_exhaustive for one in readings)
    if is_exhaustive and found and not faults and all(_are_alike(found[0], one) for one in found):
        return _taken(found[0], readings[0], len(found))
    # A slip that stops every reading comes before the choice among them.
    if not found and len(set(map(str, faults))) == 1 and (is_exhaustive or len(faults) > 1):
        raise DataError(str(faults[0]))
    if found and not question.exhaustive:
        readings = [one for one in readings if not isinstance(one.outcome, DataError)]
    raise DataError("\n".join([str(question), *map(str, readings[:_MOST_CHOICES])]))


def _readings(
    question: Question, attempt: Attempt, request: Request, so_far: _Reading
) -> Iterator[_Reading]:
    """Each choice, followed through any further question that it raises."""
    for supposition, options in question.choices:
        if _goes_back(so_far.options, options):
            continue
        reading = _Reading(
            (*so_far.suppositions, supposition),
            so_far.options | options,
            so_far.is_exhaustive and question.exhaustive,
        )
        try:
            yield replace(reading, outcome=attempt(replace(request, **reading.options)))
        except RuledOut:
            continue
        except DataError as error:
            further = []
            if isinstance(error, Question) and len(reading.suppositions) < _MOST_ROUNDS:
                further = list(_readings(error, attempt, request, reading))
            yield from further or [replace(reading, outcome=error)]


def _goes_back(earlier: Record, later: Record) -> bool:
    """Whether it takes a covariate back. That reading is among the earlier question's."""
    return not set(earlier.get("covariates", ())) <= set((earlier | later).get("covariates", ()))


def _are_alike(one: Data, other: Data) -> bool:
    return (
        (type(one), one.unseen, gaps_in(one)) == (type(other), other.unseen, gaps_in(other))
        and one.cells.tolist() == other.cells.tolist()
        and one.cell_counts.tolist() == other.cell_counts.tolist()
    )


def _taken(data: Data, reading: _Reading, equals: int) -> Data:
    why = "the cells allow nothing else"
    if equals > 1:
        why = f"{plural(equals, 'possible reading')} give the same data"
    note = f"Took it that {', and '.join(reading.suppositions)}: {why}."
    data._origin = replace(data._origin, notes=(*data._origin.notes, note))
    return data
