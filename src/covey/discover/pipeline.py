"""The models that the commands save, and the columns that they add to a table."""

from collections.abc import Callable
from typing import Any

from covey.columns.inputs import TableLike
from covey.columns.schema import Schema
from covey.engine.arrays import Floats, Ints
from covey.engine.storable import storable
from covey.table.scaler import Scaler


class Scaled:
    """A fitted `estimator_`, with the `scaler_`, or None, that comes before it. It takes tables in their own units."""

    def __init__(self, scaler: Scaler | None, estimator: Any) -> None:
        self.scaler_ = scaler
        self.estimator_ = estimator

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.scaler_!r}, {self.estimator_!r})"

    @property
    def _schema(self) -> Schema:
        return (self.scaler_ or self.estimator_)._schema

    def predict(self, X: TableLike) -> Any:
        return self.estimator_.predict(self._scaled(X))

    @property
    def predict_proba(self) -> Callable[[Any], Floats]:
        """Each row's probabilities or memberships, if the method has them."""
        chances = self.estimator_.predict_proba
        return lambda X: chances(self._scaled(X))

    def _scaled(self, X: TableLike) -> Any:
        return self.scaler_.transform(X) if self.scaler_ else X


@storable("scaled_clustering", "scaler_ estimator_")
class ScaledClustering(Scaled):
    @property
    def labels_(self) -> Ints:
        return self.estimator_.labels_


@storable("scaled_classifier", "scaler_ estimator_")
class ScaledClassifier(Scaled):
    @property
    def classes_(self) -> Any:
        return self.estimator_.classes_


def prediction_columns(classes: Any, predictions: Any, chances: Floats | None) -> dict[str, Any]:
    columns = {"prediction": [str(each) for each in predictions] if predictions.dtype == object else predictions}
    return (
        columns
        if chances is None
        else columns | {f"probability_{name}": chances[:, at] for at, name in enumerate(classes)}
    )


def label_columns(model: Any, labels: Ints, memberships: Floats | None) -> dict[str, Any]:
    """What is written beside each row."""
    if memberships is None:
        return {"cluster": labels}
    estimator = getattr(model, "estimator_", model)
    n_clusters: Any = getattr(estimator, "n_clusters_", memberships.shape[1])
    groups = [*range(n_clusters), "noise"]
    return {"cluster": labels} | {f"membership_{j}": shares for j, shares in zip(groups, memberships.T, strict=False)}
