"""An estimator with the scaling that comes before it, which is what the commands save."""

from collections.abc import Callable
from typing import Self

import pandas as pd
from sklearn.base import BaseEstimator

from covey.columns.inputs import TableLike
from covey.columns.schema import Schema
from covey.columns.unseen import reporting_once
from covey.discover.spec import NO_SCALING
from covey.engine.arrays import Floats, Ints, Labels
from covey.engine.storable import storable
from covey.estimator.base import Estimator
from covey.table.scaler import Scaler


class Scaled:
    """A fitted `estimator_`, with the `scaler_`, or None, that comes before it. It takes tables in their own units."""

    def __init__(self, scaler: Scaler | None, estimator: Estimator) -> None:
        self.scaler_ = scaler
        self.estimator_ = estimator

    @classmethod
    def _fitted(cls, estimator: Estimator, scale: str, table: pd.DataFrame, y: Labels | None = None) -> Self:
        model = cls(None if scale == NO_SCALING else Scaler(scale).fit(table), estimator)
        estimator.fit(model._scaled(table), y)
        return model

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.scaler_!r}, {self.estimator_!r})"

    @property
    def _schema(self) -> Schema:
        return (self.scaler_ or self.estimator_)._schema

    @reporting_once()
    def predict(self, X: TableLike) -> Labels:
        return self.estimator_.predict(self._scaled(X))

    @property
    def predict_proba(self) -> Callable[[TableLike], Floats]:
        """Each row's probabilities or memberships, if the method has them."""
        predict_proba = self.estimator_.predict_proba
        return reporting_once()(lambda X: predict_proba(self._scaled(X)))

    def _scaled(self, X: TableLike) -> pd.DataFrame:
        return self.scaler_.transform(X) if self.scaler_ else X


@storable("scaled_clustering", "scaler_ estimator_")
class ScaledClustering(Scaled):
    @property
    def labels_(self) -> Ints:
        return self.estimator_.labels_


@storable("scaled_classifier", "scaler_ estimator_")
class ScaledClassifier(Scaled):
    @property
    def classes_(self) -> Labels:
        return self.estimator_.classes_


def unwrapped(model: Estimator | Scaled) -> BaseEstimator:
    return model.estimator_ if isinstance(model, Scaled) else model
