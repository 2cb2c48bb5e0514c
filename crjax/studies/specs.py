"""The models and estimators of a plan: as users write them, and as a saved study records them."""

import hashlib
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from crjax.common.formatting import Record
from crjax.estimators import registry as estimators
from crjax.models.contract import Model, user_classes
from crjax.models.registry import build, label, resolve


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model, or else a closed form with its options."""

    name: str
    intervals: tuple[str, ...]
    description: Record
    model: Model | None = None
    estimator: str = ""
    options: Record | None = None

    @classmethod
    def of_model(cls, given: object, intervals: tuple[str, ...]) -> "Fitted":
        options = dict(given) if isinstance(given, Mapping) else {"model": given}
        name = options.pop("name", None)
        model = model_from(options)
        return cls(str(name or label(model)), intervals, describe(model), model)

    @classmethod
    def of_estimator(cls, given: Any, intervals: tuple[str, ...]) -> "Fitted":
        options = dict(given) if isinstance(given, Mapping) else {"estimator": given}
        if "estimator" not in options:
            raise ValueError(f"{given!r} names no estimator. Give one as estimator='chao'.")
        estimator = estimators.resolve(options.pop("estimator")).name
        name = options.pop("name", None)
        settings = ", ".join(f"{key}={value}" for key, value in options.items())
        default = f"{estimator}({settings})" if options else estimator
        description = {"estimator": estimator, "options": _plain(options)}
        return cls(str(name or default), intervals, description, None, estimator, options)


def model_from(given: Record) -> Model:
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


def describe(model: Model) -> Record:
    """Enough to notice that a plan has changed, even in the code of a user's own model."""
    family = model
    while not user_classes(family) and isinstance(inner := getattr(family, "family", None), Model):
        family = inner
    if own := user_classes(family):
        return {"model": label(model), "settings": _plain(vars(family)), "code": _plain(own)}
    # The label has all the options but those that are tables.
    tables = {"lists": getattr(model, "lists", None), "pattern": getattr(model, "_pattern", None)}
    return {"model": label(model)} | {key: _plain(v) for key, v in tables.items() if v is not None}


def _plain(value: Any, depth: int = 6) -> Any:
    """As JSON values that are the same in every process."""
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if np.isfinite(value) else str(value)
    if not depth:
        return type(value).__name__
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth - 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth - 1) for item in value]
    if isinstance(value, partial):
        return _plain([value.func, value.args, value.keywords], depth - 1)
    if isinstance(value, type) or (callable(value) and hasattr(value, "__name__")):
        held = [cell.cell_contents for cell in getattr(value, "__closure__", None) or ()]
        return [value.__name__, _source_digest(value), *_plain(held, depth)]
    if hasattr(value, "__array__"):
        return _plain(np.asarray(value).tolist(), depth)
    return [type(value).__name__, _plain(getattr(value, "__dict__", {}), depth - 1)]


def _source_digest(code: Any) -> str | None:
    try:
        return hashlib.sha256(inspect.getsource(code).encode()).hexdigest()[:16]
    except (OSError, TypeError):
        return None
