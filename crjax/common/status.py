"""What a result says about N. The meanings are in docs/methods/inference.md."""

from enum import IntEnum


class Status(IntEnum):
    """Ordered so that those up to BOUNDARY have a finite N."""

    OK = 0
    BOUNDARY = 1
    UNBOUNDED = 2
    NOT_IDENTIFIED = 3
    NOT_CONVERGED = 4

    @property
    def text(self) -> str:
        return self.name.lower().replace("_", "-")

    @classmethod
    def named(cls, text: str) -> "Status":
        return cls[text.upper().replace("-", "_")]
