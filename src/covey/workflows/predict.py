"""The work of `covey predict`."""

from typing import Any

from covey.decompose import PCA
from covey.discover.pipeline import label_columns, prediction_columns
from covey.engine.errors import collect_notices
from covey.regress import LinearRegression, LogisticRegression, PoissonRegression
from covey.regress.base import Regression


def added_columns(model: Any, table: Any, level: float = 0.95) -> dict[str, Any]:
    """What any model writes beside each row."""
    if isinstance(model, PCA):
        return dict(zip(model.loadings_.columns, model.transform(table).T, strict=True))
    chances = model.predict_proba(table) if hasattr(model, "predict_proba") else None
    if not isinstance(model, Regression) and not hasattr(model, "classes_"):
        return label_columns(model, model.predict(table), chances)
    found = model.predict(table)
    if hasattr(model, "classes_"):
        columns = prediction_columns(model.classes_, found, chances)
    else:
        names = ["prediction"] if found.size == len(found) else [f"prediction_{name}" for name in model._responses]
        columns = dict(zip(names, found.reshape(len(found), -1).T, strict=True))
    intervals = {}
    # The prediction has told of any gaps.
    with collect_notices():
        if isinstance(model, LinearRegression) and "prediction" in columns:
            intervals = {
                "": model.predict_interval(table, level=level),
                "mean_": model.predict_interval(table, "confidence", level),
            }
        elif isinstance(model, PoissonRegression):
            intervals = {"mean_": model.predict_interval(table, level)}
        elif isinstance(model, LogisticRegression) and len(model.classes_) == 2:
            intervals = {f"probability_{model.classes_[1]}_": model.predict_interval(table, level)}
    return columns | {
        prefix + end: limits[end].to_numpy() for prefix, limits in intervals.items() for end in ("lower", "upper")
    }
