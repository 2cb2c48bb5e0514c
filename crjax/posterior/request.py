"""The options of `sample`, checked once for any way of reaching a posterior."""

from dataclasses import dataclass
from numbers import Real

from crjax.common.options import check_level, require_switch, require_whole

_MOST_ITERATIONS = 10**8


@dataclass(frozen=True)
class Request:
    draws: int | None
    warmup: int | None
    chains: int
    target_accept: float | None
    level: float
    progress: bool | None

    def __post_init__(self) -> None:
        check_level(self.level)
        for name, least, most in (("chains", 1, 1000), ("draws", 20, None), ("warmup", 20, None)):
            if (value := getattr(self, name)) is not None or name == "chains":
                object.__setattr__(self, name, require_whole(name, value, least=least, most=most))
        accept = self.target_accept
        if not (accept is None or (isinstance(accept, Real) and 0 < float(accept) < 1)):
            raise ValueError(
                f"target_accept must be between 0 and 1, such as 0.95, not {accept!r}."
            )
        if self.progress is not None:
            require_switch("progress", self.progress)

    def check_length(self, iterations: int) -> None:
        if (total := self.chains * iterations) > _MOST_ITERATIONS:
            raise ValueError(
                f"chains x (warmup + draws) is {total:,}, above the limit of {_MOST_ITERATIONS:,}, "
                "since each is held in memory. Ask for fewer: some thousands of draws usually do."
            )
