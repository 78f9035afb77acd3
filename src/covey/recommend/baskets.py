"""Recommendations from what was bought or not."""

from collections.abc import Hashable
from typing import Self

import numpy as np
import pandas as pd

from covey.columns.inputs import ColumnLike
from covey.engine.arrays import Floats, Ints
from covey.engine.storable import saved, storable
from covey.engine.validation import whole_number
from covey.recommend.base import ItemScores, Recommender, UserLike, is_history, known_user, strongest
from covey.transactions.baskets import BasketsLike, as_baskets
from covey.transactions.roles import SHOPPER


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

    _state = saved("users_ items_ popularity_", n_neighbors="_n_neighbours", matrix="_matrix")

    def __init__(self, n_neighbors: int | None = None) -> None:
        self.n_neighbors = n_neighbors

    def fit(
        self,
        X: BasketsLike,
        y: ColumnLike | None = None,
        *,
        basket: Hashable = None,
        item: Hashable = None,
        layout: str = "auto",
    ) -> Self:
        """`X` is as for `covey.patterns.frequent_itemsets`."""
        data = as_baskets(X, basket, item, layout, SHOPPER)
        self._n_neighbours = None if self.n_neighbors is None else whole_number("n_neighbors", self.n_neighbors)
        self._matrix = data.matrix.astype(float)
        self.users_ = np.fromiter(data.names, object)
        self.items_ = data.items
        self.popularity_ = self._matrix.sum(axis=0)
        return self

    def similarities(self, user: UserLike) -> pd.Series:
        """To every basket of the fit."""
        self._require_fit()
        return pd.Series(self._correlations(self._history(user)[1])[0], self.users_)

    def _history(self, user: UserLike) -> tuple[int, Ints]:
        if is_history(user):
            return -1, np.setdiff1d(self._positions(user), [-1])
        position = known_user(self.users_, user)
        return position, np.empty(0, int) if position < 0 else self._matrix[[position]].indices

    def _correlations(self, items: Ints) -> tuple[Floats, Floats]:
        """And how many items each basket shares."""
        width = len(self.items_)
        sizes = np.diff(self._matrix.indptr).astype(float)
        shared = self._matrix @ np.isin(np.arange(width), items)
        spreads = np.sqrt(sizes * (width - sizes) * len(items) * (width - len(items)))
        covariances = width * shared - sizes * len(items)
        return np.divide(covariances, spreads, out=np.zeros(len(sizes)), where=spreads > 0), shared

    def _item_scores(self, user: UserLike) -> ItemScores:
        position, items = self._history(user)
        weights, shared = self._correlations(items)
        if position >= 0:
            weights[position] = shared[position] = 0
        if self._n_neighbours:
            weights[np.argsort(-weights, kind="stable")[self._n_neighbours :]] = 0
        scores = weights @ self._matrix / (np.abs(weights).sum() or 1)
        owned = self._matrix[:, items]

        def reasons(item: int) -> list[Hashable]:
            votes = self._matrix[:, [item]].toarray()[:, 0] * np.maximum(weights, 1e-9)
            return strongest(self.items_[items], votes @ owned)

        return ItemScores(np.where((shared * (weights != 0)) @ self._matrix > 0, scores, np.nan), items, reasons)
