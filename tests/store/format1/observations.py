"""All that a user can see of a fitted model, as plain values. It needs only Covey's public names."""

import copy
import datetime
import io
import json
import lzma
import math
import zipfile
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from inspect import isroutine, signature
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from scipy import sparse

from covey.cli import main

ARCHIVE = Path(__file__).with_name("models.zip")
EXPECTED = "expected.json.xz"
# A model is fitted to the first rows of its table. It is asked about some of those, and about the rest.
FITTED = slice(0, 48)
ASKED = slice(42, 60)
UNSEEN = slice(48, 60)
GRADES = ["low", "mid", "high"]
ROW_METHODS = [
    *("predict", "predict_proba", "predict_log_proba", "predict_interval", "decision_function", "transform"),
    *("score_samples", "uncertainty", "apply", "members", "kneighbors", "decode", "forecast", "aic", "bic", "icl"),
]
PLAIN_METHODS = [
    *("summary", "rules", "get_depth", "get_n_leaves", "get_feature_names_out"),
    *("covariance", "correlation", "variance"),
]


def read_cases():
    with zipfile.ZipFile(ARCHIVE) as archive:
        return json.loads(lzma.decompress(archive.read(EXPECTED)))


def read_table(folder, name):
    table = pd.read_csv(folder / f"{name}.csv")
    if "grade" in table:
        table["grade"] = pd.Categorical(table["grade"], GRADES, ordered=True)
    if "joined" in table:
        table["joined"] = pd.to_datetime(table["joined"])
    return table


def rows_of(folder, case, rows):
    """The arguments of `fit` for these rows: the table, and the target if there is one."""
    table = read_table(folder, case["table"])[rows]
    if "dtype" in case:
        table = table.to_numpy(case["dtype"])
    if not case.get("has_inputs", True):
        table = None
    if "target" not in case:
        return [table]
    return [table, read_table(folder, "targets")[case["target"]][rows]]


def run_command(*arguments, stdin=b""):
    """What the command prints. A refusal raises ValueError."""
    with (
        mock.patch("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin))),
        redirect_stdout(io.StringIO()) as output,
        redirect_stderr(io.StringIO()) as errors,
    ):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            if stop.code:
                raise ValueError(errors.getvalue()) from None
    return output.getvalue()


def predicted_by_command(folder, path, case):
    """The columns that `covey predict` adds to the table."""
    file = folder / f"{case['table']}.csv"
    printed = pd.read_csv(io.StringIO(run_command("predict", path, file)))
    return plain(printed.iloc[ASKED, pd.read_csv(file).shape[1] :])


def questions(model, folder, case):
    """Each call to make, by its label: a method's name and its arguments."""
    if hasattr(model, "recommend"):
        return recommender_questions(model, folder, case)
    table, *target = rows_of(folder, case, ASKED)
    fitted = rows_of(folder, case, FITTED)[0]
    calls = {f"{name}(X)": (name, table) for name in ROW_METHODS}
    calls |= {f"{name}()": (name,) for name in PLAIN_METHODS}
    calls |= {
        "score(X, y)": ("score", table, *target),
        "cut(2)": ("cut", 2),
        "cut(4)": ("cut", 4),
        "cophenetic_correlation(X)": ("cophenetic_correlation", fitted),
        "merge_statistics(X)": ("merge_statistics", fitted),
        "dbscan_clustering(1.5)": ("dbscan_clustering", 1.5),
        "query(1.0)": ("query", 1.0),
        "statistics(1)": ("statistics", 1),
        "sample(3)": ("sample", 3),
        "kneighbors(None, 1)": ("kneighbors", None, 1),
    }
    if hasattr(model, "forecast"):
        calls["predict(X, y)"] = ("predict", table, *target)
        calls["forecast(3)"] = ("forecast", 3)
    if hasattr(model, "inverse_transform"):
        calls["inverse_transform(transform(X))"] = ("inverse_transform", model.transform(table))
    if "offset" in case:
        calls["predict(X, offset)"] = ("predict", table, np.full(len(table), case["offset"]))
    return calls


def recommender_questions(model, folder, case):
    first, second = model.items_[:2].tolist()
    users = {"liked": [first, second], "rated": {first: 5, second: 1}, "words": {"sea": 2, "war": 1}}
    if hasattr(model, "users_"):
        users["known"] = model.users_[1]
    calls = {
        f"{name}({label})": (name, user)
        for label, user in users.items()
        for name in ("scores", "recommend", "similarities")
    }
    calls["similarities(item)"] = ("similarities", first)
    calls["predict(X)"] = ("predict", read_table(folder, "ratings")[["user", "item"]][ASKED])
    return calls


def answers(model, folder, case):
    found = {}
    for label, (name, *arguments) in questions(model, folder, case).items():
        if hasattr(model, name):
            found[label] = attempt(getattr(model, name), *arguments)
    if hasattr(model, "extract"):
        found["extract(eps=1.5)"] = attempt(partial(model.extract, eps=1.5))
        found["extract(xi=0.1)"] = attempt(partial(model.extract, xi=0.1))
    return found


def observe(model, folder, case):
    return plain(model) | answers(model, folder, case)


def learn_more(model, folder, case):
    """What a model that learns in steps is like after the rows that it has not seen."""
    learn = model.partial_fit if hasattr(model, "partial_fit") else model.add
    learn(*rows_of(folder, case, UNSEEN))
    return observe(model, folder, case)


def attempt(function, *arguments):
    try:
        result = function(*arguments)
    except Exception as error:
        return {"raises": f"{type(error).__name__}: {error}"}
    return plain(result)


def public_fields(value):
    """The names of its attributes and properties, set or not."""
    names = [name for name in dir(value) if not name.startswith("_")]
    fields = []
    for name in names:
        try:
            if not isroutine(getattr(value, name)):
                fields.append(name)
        except Exception:
            fields.append(name)
    return fields


def plain(value):
    """As JSON holds it. No class is named but an estimator's, since the others are free to change."""
    match value:
        case np.datetime64() | datetime.date():
            return None if pd.isna(value) else pd.Timestamp(value).isoformat()
        case np.generic():
            return plain(value.item())
        case None | bool() | int() | str():
            return value
        case float():
            return float(f"{value:.10g}") if math.isfinite(value) else str(value)
        case pd.DataFrame():
            return plain_frame(value)
        case pd.Series():
            return {"index": plain(list(value.index)), "values": plain(list(value))}
        case np.ndarray() if value.dtype.kind in "biuf":
            return {"dtype": value.dtype.name, "values": plain(value.tolist())}
        case tuple() if hasattr(value, "_fields"):
            return plain_object(value)
        case list() | tuple() | range() | np.ndarray() | pd.Index():
            return [plain(item) for item in value]
        case Mapping():
            return {"items": [plain(pair) for pair in value.items()]}
        case np.random.Generator() | np.random.RandomState():
            return {"next": plain(copy.deepcopy(value).random())}
    if value is pd.NA:
        return None
    if sparse.issparse(value):
        return {"sparse": plain(value.toarray())}
    return plain_object(value)


def plain_frame(frame):
    found = {
        "columns": plain(frame.columns),
        "index": plain(frame.index),
        "values": [plain(list(column)) for _, column in frame.items()],
        "attrs": plain(frame.attrs),
    }
    if type(frame) is not pd.DataFrame:
        found |= {name: plain(getattr(frame, name)) for name in ("title", "statistics", "notes")}
    return found


def plain_object(value):
    found = {name: attempt(getattr, value, name) for name in public_fields(value)}
    if hasattr(value, "get_params"):
        options = value.get_params(deep=False)
        found = {name: field for name, field in found.items() if name not in options}
        found["get_params()"] = {name: plain(option) for name, option in options.items()}
        found["class"] = type(value).__name__
    return found


def takes(function, argument):
    return argument in signature(function).parameters
