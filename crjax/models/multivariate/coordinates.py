"""The coordinates in which the multivariate logit-normal model is fitted, and where it starts.

Binary data say little about sigma, so the maximum is often at 0 or at infinity. These coordinates
make both ordinary points. With spread^2 = sigma^2 + pi^2 / 3, they are mu / spread, and an angle
that gives the loading sigma / spread.

Where every pair has its own correlation, the loading is the angle's sine, and a negative one
reverses its correlations. Otherwise that would break ties, so it is the squared sine.
"""

import numpy as np

from crjax.data import Histories, Successes
from crjax.models.contract import Arrays, Params
from crjax.models.multivariate.covariance import Structure
from crjax.models.multivariate.tables import SCALE, Latent
from crjax.numerics.arrays import Numbers, namespace

# It keeps sigma finite, at about 2 million, where the model is a probit to 12 digits.
_LEAST_NOISE = 1e-12
# Outside this range, sigma is as good as 0 or infinite.
_SIGMA_RANGE = (0.02, 100.0)
_SINGULAR = 1e-5
_ONE = 1 - 1e-15


def encode(structure: Structure, params: Arrays) -> dict[str, Numbers]:
    coordinates = {**params, **structure.encode_correlations(params)}
    if "sigma" in params:
        xp, sigma = namespace(params["sigma"]), params["sigma"]
        sine = xp.clip(sigma * xp.sqrt((1 + _LEAST_NOISE) / (sigma**2 + SCALE**2)), -_ONE, _ONE)
        coordinates["sigma"] = xp.arcsin(
            sine if _is_signed(structure) else (sine**2 + 1e-40) ** 0.25
        )
    coordinates["mu"] = params["mu"] / _mean_scale(structure, coordinates)
    return coordinates


def decode(structure: Structure, coordinates: Arrays) -> dict[str, Numbers]:
    signs = 1 - 2 * (latent(structure, coordinates).loading < 0)
    matrix = structure.matrix(coordinates) * signs[:, None] * signs
    params = {**coordinates, **structure.correlations(matrix)}
    params["mu"] = coordinates["mu"] * _mean_scale(structure, coordinates)
    if "sigma" in coordinates:
        params["sigma"] = _sigma(structure, coordinates["sigma"])
    return params


def without_signs(structure: Structure, coordinates: Arrays) -> Arrays | None:
    """The same point with no negative loading, or None if it has none."""
    if (latent(structure, coordinates).loading >= 0).all():
        return None
    return encode(structure, decode(structure, coordinates))


def latent(structure: Structure, coordinates: Arrays) -> Latent:
    loading, noise = _loading_and_noise(structure, _angles(structure, coordinates))
    centre = coordinates["mu"]
    if structure.equal_means:
        centre = centre * _mean_scale(structure, coordinates) * noise / SCALE
    return Latent(centre, loading, noise)


def edges(structure: Structure, coordinates: Arrays) -> dict[str, np.ndarray]:
    """For a batch: which sigmas are 0 or infinite, and whether the correlations are singular."""
    if "sigma" not in coordinates:
        return {}
    sigma = _sigma(structure, coordinates["sigma"])
    singular = np.zeros(np.shape(coordinates["mu"])[: None if structure.equal_means else -1], bool)
    for index in np.ndindex(singular.shape):
        one = {name: value[index] for name, value in coordinates.items()}
        singular[index] = np.linalg.eigvalsh(structure.matrix(one))[0] < _SINGULAR
    extreme = np.asarray(sigma != np.clip(sigma, *_SIGMA_RANGE))
    return {"sigma": extreme, **dict.fromkeys(structure.rho_names, singular)}


def vague_sigmas(
    structure: Structure, trials: tuple[int, ...], coordinates: Arrays, covariance: np.ndarray
) -> np.ndarray:
    """For each sigma: whether it is infinite, or its standard error is over half its size.

    One that only single trials bear on is always vague, whatever the curvature at the maximum:
    nothing but the shape of the logistic curve tells it from rho.
    """
    angles, first = np.atleast_1d(coordinates["sigma"]), np.size(coordinates["mu"])
    (loading, noise), sigma = _loading_and_noise(structure, angles), _sigma(structure, angles)
    errors = np.sqrt(np.diagonal(covariance)[first : first + len(angles)])
    # Both sides are multiplied by loading x noise^2, which may be 0.
    slope = np.cos(angles) if _is_signed(structure) else np.sin(2 * angles)
    imprecise = errors * np.abs(slope) > np.abs(loading) * noise**2 / 2
    repeated = np.isin(1 + np.arange(len(angles)), structure.variances[np.array(trials) > 1])
    return np.asarray(~repeated | (sigma > _SIGMA_RANGE[1]) | imprecise & (sigma > _SIGMA_RANGE[0]))


def starts(
    structure: Structure, trials: tuple[int, ...], data: Histories | Successes
) -> list[Params]:
    """The data's own associations, with a large sigma and a small one; then beside the
    logistic-normal model and at independence, so that the fit is no worse than theirs."""
    logits, observed = _moments(data, np.array(trials))

    def start(sigma: float, rho: np.ndarray) -> Params:
        spreads = np.where(structure.variances > 0, sigma, 0.0)
        params = structure.collapse(logits * np.sqrt(1 + spreads**2 / 3), spreads, rho)
        # Ties and zeros can leave a matrix that is not a correlation matrix.
        tied = np.array([0, *(params[name] for name in structure.rho_names)])
        reach = max(1, -np.linalg.eigvalsh(tied[structure.places])[0] / 0.95)
        return params | {name: params[name] / reach for name in structure.rho_names}

    ones = np.ones_like(observed)
    points = [(3.0, 2 * observed), (1.0, 2 * observed), (1.0, ones), (0.0, 0 * ones)]
    if structure.rho_names and not _is_signed(structure):
        # Here sigma = 0 traps a search whose correlations have the wrong sign, so try both.
        points.append((1.0, -ones))
    return [start(sigma, rho) for sigma, rho in points]


def _is_signed(structure: Structure) -> bool:
    """Without signs, sigma = 0 is a false maximum whenever its correlations point the wrong way.
    A lone correlation goes without, so that it can be held for a profile."""
    return structure.untied and structure.size > 2


def _loading_and_noise(structure: Structure, angle: Numbers) -> tuple[Numbers, Numbers]:
    xp = namespace(angle)
    if _is_signed(structure):
        return xp.sin(angle), xp.sqrt(xp.cos(angle) ** 2 + _LEAST_NOISE)
    loading = xp.sin(angle) ** 2
    return loading, xp.sqrt(xp.cos(angle) ** 2 * (1 + loading) + _LEAST_NOISE)


def _sigma(structure: Structure, angle: Numbers) -> Numbers:
    loading, noise = _loading_and_noise(structure, angle)
    return SCALE * namespace(loading).abs(loading) / noise


def _angles(structure: Structure, coordinates: Arrays) -> Numbers:
    absent = 0 * namespace(coordinates["mu"]).ravel(coordinates["mu"])[0]
    return structure.by_response(coordinates.get("sigma", absent))


def _mean_scale(structure: Structure, coordinates: Arrays) -> Numbers:
    noise = _loading_and_noise(structure, _angles(structure, coordinates))[1]
    return SCALE / ((noise**2).mean() ** 0.5 if structure.equal_means else noise)


def _moments(data: Histories | Successes, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each response's logit and the responses' correlations, at a rough N under independence."""
    totals, size = data.counts @ data.matrix, data.n + (data.unseen or 0)
    for _ in range(0 if data.complete else 20):
        size = data.n + size * np.prod((1 - totals / (trials * size + 1)) ** trials)
    products = (data.counts[:, None] * data.matrix).T @ data.matrix.astype(float)
    covariance = products - np.outer(totals / size, totals) + np.eye(len(trials))
    spread = np.sqrt(np.diagonal(covariance))
    logits = np.log((totals + 0.5) / (trials * size - totals + 0.5))
    return logits, covariance / np.outer(spread, spread)
