"""Turn a model into JSON plus arrays, and back. Nothing in a file can name code that is not a storable class.

Text, whole numbers, finite floats, truth values, None and lists are themselves. Anything else
is an object whose one key says what it is. `docs/model-files.md` lists them.
"""

import datetime
import math
from collections.abc import Callable
from functools import cached_property
from inspect import Parameter, signature
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from sklearn.base import BaseEstimator

from covey.dataset.dataset import is_in_parts
from covey.engine.errors import InputError
from covey.engine.storable import STORABLE, Layout, layout_of

_BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


def flatten(value: Any, keep: Callable[[np.ndarray], int], path: str = "the model") -> Any:
    """`keep` stores an array of plain values and returns its number."""

    def each(items: Any) -> list[Any]:
        return [flatten(item, keep, path) for item in items]

    if layout := layout_of(type(value)):
        flat: dict[str, Any] = {"type": layout.name}
        for section, fields in _sections(value, layout).items():
            if fields:
                flat[section] = {name: flatten(field, keep, name) for name, field in fields.items()}
        return {"object": flat}
    match value:
        case np.str_():
            return str(value)
        case np.generic():
            return {"scalar": keep(np.asarray(value))}
        case None | bool() | int() | str():
            return value
        case float():
            return value if math.isfinite(value) else {"float": str(value)}
        case list():
            return each(value)
        case tuple() | range():
            return {"tuple": each(value)}
        case dict():
            return {"dict": [each(pair) for pair in value.items()]}
        case np.ndarray() if value.dtype.hasobject:
            return {"objects": [value.shape, each(value.ravel())]}
        case np.ndarray():
            return {"array": keep(value)}
        case pd.DataFrame():
            parts = (value.index.to_numpy(), value.columns.to_numpy(), [_cells(c) for _, c in value.items()])
            return {"frame": each([*parts, list(map(str, value.dtypes)), value.attrs])}
        case csr_array():
            return {"sparse": each([value.data, value.indices, value.indptr, value.shape])}
        case pd.Series():
            return {"series": each([value.index.to_numpy(), _cells(value)])}
        case pd.Index():
            return flatten(value.to_numpy(), keep, path)
        case datetime.date():
            return {"moment": value.isoformat()}
        case np.random.RandomState():
            return {"random_state": flatten(value.get_state(legacy=False), keep, path)}
        case np.random.Generator():
            return {"generator": flatten(dict(value.bit_generator.state), keep, path)}
    raise InputError(
        f"Cannot save {path}, which is a {type(value).__name__}: a model file holds data and Covey's own "
        "classes, never code. Use pickle for a model that needs your own."
    )


def _sections(model: Any, layout: Layout) -> dict[str, dict[str, Any]]:
    """An object's parameters, its declared state, and any attributes that the caller has added."""
    attributes = model._asdict() if isinstance(model, tuple) else vars(model)  # type: ignore[attr-defined]
    # Lazy results belong to the table that they are of.
    rest = {name: value for name, value in attributes.items() if not is_in_parts(value)}
    # A cached property is worked out again.
    rest = {name: rest[name] for name in rest if not isinstance(getattr(type(model), name, None), cached_property)}
    parameters = {name: rest.pop(name) for name in _defaults(type(model)) if name in rest}
    state = {name: rest.pop(attribute) for name, attribute in layout.state.items() if attribute in rest}
    return {"parameters": parameters, "state": state, "extra": rest}


def _defaults(cls: type) -> dict[str, Any]:
    parameters = signature(cls).parameters if issubclass(cls, BaseEstimator) else {}
    return {name: parameter.default for name, parameter in parameters.items()}


def _cells(column: pd.Series) -> np.ndarray:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.to_numpy(object, na_value=None)


def rebuild(tree: Any, fetch: Callable[[int], np.ndarray]) -> Any:
    if isinstance(tree, list):
        return [rebuild(item, fetch) for item in tree]
    if not isinstance(tree, dict):
        return tree
    [(kind, content)] = tree.items()
    if kind == "object":
        return _instance(content, fetch)
    content = rebuild(content, fetch)
    match kind:
        case "float":
            return float(content)
        case "tuple":
            return tuple(content)
        case "dict":
            return dict(content)
        case "array" | "scalar":
            return fetch(content) if kind == "array" else fetch(content)[()]
        case "objects":
            return np.fromiter(content[1], object).reshape(content[0])
        case "frame":
            index, names, columns, dtypes, attrs = content
            series = [pd.Series(cells, dtype=dtype) for cells, dtype in zip(columns, dtypes, strict=True)]
            frame = pd.DataFrame(dict(enumerate(series))).set_axis(index).set_axis(names, axis=1)
            frame.attrs = attrs
            return frame
        case "sparse":
            return csr_array(tuple(content[:3]), content[3])
        case "series":
            return pd.Series(content[1], content[0])
        case "moment":
            return pd.Timestamp(content)
        case "random_state" | "generator" if content["bit_generator"] in _BIT_GENERATORS:
            bits = getattr(np.random, content["bit_generator"])()
            bits.state = content
            return np.random.Generator(bits) if kind == "generator" else np.random.RandomState(bits)
    raise ValueError(f'it holds a "{kind}"')


def _instance(flat: dict[str, Any], fetch: Callable[[int], np.ndarray]) -> Any:
    cls = STORABLE.get(flat["type"])
    if cls is None or (layout := layout_of(cls)) is None:
        raise ValueError(f'it names the class "{flat["type"]}", which this version of Covey does not have')
    stored = flat.get("parameters", {}) | flat.get("extra", {})
    stored |= {layout.state.get(name, name): value for name, value in flat.get("state", {}).items()}
    attributes = {name: rebuild(value, fetch) for name, value in stored.items()}
    if issubclass(cls, tuple):
        return cls(**attributes)
    instance: object = object.__new__(cls)
    # A parameter that is newer than the file takes its default.
    defaults = {name: value for name, value in _defaults(cls).items() if value is not Parameter.empty}
    vars(instance).update(defaults | attributes)
    return instance
