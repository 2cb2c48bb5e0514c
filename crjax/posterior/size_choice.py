"""The prior on N that the user asked for. Only a distribution needs NumPyro."""

from collections.abc import Mapping

from scipy.special import betaincc

from crjax.data.cells import Cells
from crjax.posterior.size_priors import GammaPoisson, Known, PowerLaw, power_law
from crjax.posterior.size_table import Tabulated

SizePrior = PowerLaw | GammaPoisson | Tabulated | Known

_DEFAULT = "1/N"
_POWERS = {"1/n": 0.0, "uniform": 1.0}


def set_apart(priors: Mapping[str, object] | None) -> tuple[object, dict[str, object]]:
    """(what is given for N, what is given for the parameters)."""
    if not isinstance(priors, Mapping | None):
        raise TypeError(f"priors must be a dict such as {{'N': 'uniform'}}, not {priors!r}.")
    others = dict(priors or {})
    return others.pop("N", None), others


def named_power(given: object) -> float | None:
    """The power of a prior that is named by a word, and so says nothing of N's scale."""
    given = _DEFAULT if given is None else given
    return _POWERS.get(given.replace(" ", "").lower()) if isinstance(given, str) else None


def size_prior(given: object, data: Cells) -> tuple[SizePrior, str]:
    """The prior, from None, text or a NumPyro distribution; and its description."""
    if data.unseen is not None:
        if given is not None:
            raise ValueError(
                "The table includes the units never seen, so N is known and takes no prior. To "
                "estimate it, leave out the all-zero history."
            )
        return Known(float(data.unseen), float(data.unseen)), "known"
    if (power := named_power(given)) is not None:
        return power_law(power, data.n), str(given or _DEFAULT).strip()

    from crjax.posterior import quiet_numpyro  # noqa: F401
    from crjax.posterior.size_distributions import from_distribution

    return from_distribution(given, data.n)


def is_scale_free(size: SizePrior) -> bool:
    """Whether it is 1/N, under which the parameters follow the conditional likelihood."""
    return isinstance(size, PowerLaw) and not (size.power or size.bounded)


def mostly_below(size: SizePrior, n: int) -> list[str]:
    below = float(size.share_below) if isinstance(size, Tabulated) else 0.0
    if isinstance(size, GammaPoisson) and n:
        below = float(betaincc(n, size.concentration, size.mean / (size.mean + size.concentration)))
    if not below > 0.5:
        return []
    share = "Nearly all" if below > 0.99 else f"{below:.0%}"
    return [
        f"{share} of the prior on N lies below the {n:,} already seen, so only its upper tail is "
        "used. It must be a prior on the whole population, and not on the number missed."
    ]
