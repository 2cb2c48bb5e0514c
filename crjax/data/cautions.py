"""Warnings that histories and frequencies share."""

from typing import NamedTuple

from crjax.common.formatting import plural

# Two-sample estimates are markedly biased with fewer recaptures (Robson and Regier 1964).
FEW_RECAPTURES = 7


class Gaps(NamedTuple):
    """How many units could not have been seen on every occasion, for each reason."""

    unsurveyed: int
    lost: int

    def __bool__(self) -> bool:
        return bool(self.unsurveyed or self.lost)

    def __str__(self) -> str:
        reasons = "not sought on every occasion", "lost on capture"
        return " and ".join(
            f"{plural(units, 'unit')} {reason}"
            for units, reason in zip(self, reasons, strict=True)
            if units
        )

    def caution(self) -> str:
        return (
            f"These data have {self}. In this summary of them, those count as missed when they "
            "could not have been caught, which tends to make N too high."
        )


def not_released(units: int, column: str | None = None) -> str:
    source = f", by column {column!r}," if column else ""
    return (
        f"{plural(units, 'unit')} left the study at capture{source} before the last occasion. "
        "Units that were not released count as missed from then on, which tends to make N too high."
    )


def recapture_cautions(seen: int, repeated: int, always: bool) -> list[str]:
    """For `seen` units, `repeated` of them more than once; `always` if all on every occasion."""
    if seen == 1:
        return ["Only one unit was seen, which says next to nothing about how many there are."]
    if repeated == 0:
        return [
            f"There are no recaptures: all {seen:,} units were seen exactly once, which gives most "
            "models no upper limit for N. Were repeat records removed, or left unmatched?"
        ]
    if always:
        return [
            "Every unit was seen on every occasion. That cannot rule out units that are never "
            "seen at all. Were the occasions recorded independently?"
        ]
    if repeated < FEW_RECAPTURES:
        return [
            f"With only {plural(repeated, 'unit')} seen more than once, the estimate is unstable "
            "and its interval is rough."
        ]
    return []
