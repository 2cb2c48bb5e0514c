"""The models and estimators of a plan: as users write them, and as a saved study records them."""

import hashlib
import inspect
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from crjax.estimators import registry as estimators
from crjax.models.base import Model
from crjax.models.registry import build, label, resolve


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model, or else a closed form with its options."""

    name: str
    intervals: tuple[str, ...]
    description: dict[str, Any]
    model: Model | None = None
    estimator: str = ""
    options: Mapping[str, Any] | None = None

    @classmethod
    def of_model(cls, given: Any, intervals: tuple[str, ...]) -> "Fitted":
        options = dict(given) if isinstance(given, Mapping) else {"model": given}
        name = options.pop("name", None)
        model = model_from(options)
        return cls(str(name or label(model)), intervals, describe(model), model)

    @classmethod
    def of_estimator(cls, given: Any, intervals: tuple[str, ...]) -> "Fitted":
        options = dict(given) if isinstance(given, Mapping) else {"estimator": given}
        if "estimator" not in options:
            raise ValueError(f"{given!r} names no estimator. Give one as estimator='chao'.")
        estimator, name = (
            estimators.resolve(options.pop("estimator")).name,
            options.pop("name", None),
        )
        settings = ", ".join(f"{key}={value}" for key, value in options.items())
        default = f"{estimator}({settings})" if options else estimator
        description = {"estimator": estimator, "options": _plain(options)}
        return cls(str(name or default), intervals, description, None, estimator, options)


def model_from(given: Mapping[str, Any]) -> Model:
    """From `model`, a name or an instance, and any options of a named one."""
    options = dict(given)
    if "model" not in options:
        raise ValueError(f"{options!r} names no model. Give one as model='ho2'.")
    model = options.pop("model")
    if isinstance(model, str):
        return build(model, **options)
    if not isinstance(model, Model) or options:
        raise ValueError(f"A model is a name with options, or an instance without; not {given!r}.")
    return resolve(model)


def describe(model: Model) -> dict[str, Any]:
    """Enough to notice that a plan has changed, even in the code of a user's own model."""
    own = [kind for kind in type(model).__mro__[:-2] if not kind.__module__.startswith("crjax.")]
    settings = {name: value for name, value in vars(model).items() if not name.startswith("_")}
    if not own:
        # The label has all the options but those that are tables.
        settings["pattern"] = getattr(model, "_pattern", None)
        tables = {key: v for key, v in settings.items() if isinstance(v, list | tuple | np.ndarray)}
        return {"model": label(model), **_plain(tables)}
    code = hashlib.sha256()
    for kind in own:
        with suppress(OSError, TypeError):
            code.update(inspect.getsource(kind).encode())
    return {"model": label(model), "settings": _plain(settings), "code": code.hexdigest()[:16]}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    is_simple = value is None or isinstance(value, bool | int | float | str)
    return value if is_simple else type(value).__name__
