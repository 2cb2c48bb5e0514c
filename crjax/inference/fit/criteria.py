"""Information criteria for small samples."""

from math import inf


def aicc(loss: float, parameters: int, units: int) -> float:
    """loss + 2K + 2K(K + 1) / (n - K - 1), where the loss is -2 log likelihood, and n counts the
    units: they are what is independent. It is infinite unless n > K + 1."""
    room = units - parameters - 1
    return loss + (2 * parameters * units / room if room > 0 else inf)
