"""Turn a model into JSON plus arrays, and back. Nothing in a file can name code that is not a storable class.

Text, whole numbers, finite floats, truth values, None and lists are themselves. Anything else
is an object whose one key says what it is. `docs/model-files.md` lists them.
"""

import datetime
import math
from collections.abc import Callable
from inspect import Parameter, signature
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from sklearn.base import BaseEstimator

from covey.dataset.streamed import is_in_parts
from covey.engine.errors import InputError
from covey.engine.storable import STORABLE

_BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


def flatten(value: Any, keep: Callable[[np.ndarray], int], path: str = "the model") -> Any:
    """`keep` stores an array of plain values and returns its number."""

    def each(items: Any) -> list[Any]:
        return [flatten(item, keep, path) for item in items]

    if STORABLE.get(type(value).__name__) is type(value):
        fields = value._asdict() if hasattr(value, "_asdict") else vars(value)
        fields = {name: each for name, each in fields.items() if not is_in_parts(each)}
        return {"class": [type(value).__name__, {name: flatten(v, keep, name) for name, v in fields.items()}]}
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


def _cells(column: pd.Series) -> np.ndarray:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.to_numpy(object, na_value=None)


def rebuild(tree: Any, fetch: Callable[[int], np.ndarray]) -> Any:
    if isinstance(tree, list):
        return [rebuild(item, fetch) for item in tree]
    if not isinstance(tree, dict):
        return tree
    [(kind, content)] = tree.items()
    if kind == "class":
        return _instance(content[0], {name: rebuild(value, fetch) for name, value in content[1].items()})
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


def _instance(name: str, fields: dict[str, Any]) -> Any:
    if name not in STORABLE:
        raise ValueError(f'it names the class "{name}", which this version of Covey does not have')
    cls: Any = STORABLE[name]
    if issubclass(cls, tuple):
        return cls(**fields)
    instance = object.__new__(cls)
    if issubclass(cls, BaseEstimator):
        # An option that is newer than the file takes its default.
        options = signature(cls).parameters.values()
        fields = {each.name: each.default for each in options if each.default is not Parameter.empty} | fields
    vars(instance).update(fields)
    return instance
