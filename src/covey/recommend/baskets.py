"""Recommendations from what was bought or not."""

from typing import Any, Self

import numpy as np
import pandas as pd

from covey.columns.inputs import ColumnLike, TableLike
from covey.engine.arrays import Floats, Ints
from covey.engine.storable import saved, storable
from covey.engine.validation import whole_number
from covey.recommend.base import ItemScores, Recommender, is_history, known_user, weightiest
from covey.transactions.baskets import Baskets, as_baskets


@storable("BasketRecommender")
class BasketRecommender(Recommender):
    """Each other basket votes for its items, by its correlation (φ) with the user's.

    `recommend` takes a user of the fit, or for a new one a list of items.

    Parameters
    ----------
    n_neighbors : int, optional
        Only so many of the likest baskets vote. The default is all.

    Attributes
    ----------
    users_, items_, popularity_ : array

    Examples
    --------
    >>> BasketRecommender().fit([["tea", "milk"], ["beer", "nuts"], ["jam"]]).recommend(["tea"], 1)["reason"][0]
    'because of tea'
    """

    _state = saved("users_ items_ popularity_", n_neighbors="_most", matrix="_matrix")

    def __init__(self, n_neighbors: int | None = None) -> None:
        self.n_neighbors = n_neighbors

    def fit(self, X: TableLike, y: ColumnLike | None = None, *, basket: Any = None, item: Any = None) -> Self:
        """`X` is as for `covey.patterns.frequent_itemsets`."""
        data = X if isinstance(X, Baskets) else as_baskets(X, basket, item)
        self._most = None if self.n_neighbors is None else whole_number("n_neighbors", self.n_neighbors)
        self._matrix = data.matrix.astype(float)
        self.users_ = np.fromiter(data.names, object)
        self.items_ = data.items
        self.popularity_ = self._matrix.sum(axis=0)
        return self

    def similarities(self, user: Any) -> pd.Series:
        """To every basket of the fit."""
        self._require_fit()
        return pd.Series(self._correlations(self._history(user)[1])[0], self.users_)

    def _history(self, user: Any) -> tuple[int | None, Ints]:
        if is_history(user):
            return None, np.setdiff1d(self._places(user), [-1])
        place = known_user(self.users_, user)
        return place, np.empty(0, int) if place is None else self._matrix[[place]].indices

    def _correlations(self, items: Ints) -> tuple[Floats, Floats]:
        """And how many items each basket shares."""
        width = len(self.items_)
        sizes = np.diff(self._matrix.indptr).astype(float)
        shared = self._matrix @ np.isin(np.arange(width), items)
        spreads = np.sqrt(sizes * (width - sizes) * len(items) * (width - len(items)))
        return np.divide(
            width * shared - sizes * len(items), spreads, out=np.zeros(len(sizes)), where=spreads > 0
        ), shared

    def _verdicts(self, user: Any) -> ItemScores:
        place, items = self._history(user)
        weights, shared = self._correlations(items)
        if place is not None:
            weights[place] = shared[place] = 0
        if self._most:
            weights[np.argsort(-weights, kind="stable")[self._most :]] = 0
        scores = weights @ self._matrix / (np.abs(weights).sum() or 1)
        own = self._matrix[:, items]

        def grounds(item: int) -> list[Any]:
            return weightiest(
                self.items_[items], (self._matrix[:, [item]].toarray()[:, 0] * np.maximum(weights, 1e-9)) @ own
            )

        return ItemScores(np.where((shared * (weights != 0)) @ self._matrix > 0, scores, np.nan), items, grounds)
