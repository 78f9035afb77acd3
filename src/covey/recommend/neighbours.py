"""Collaborative filtering by neighbours (Koren 2010, doi:10.1145/1644873.1644874; Breese, Heckerman and Kadie 1998)."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from covey.columns.inputs import ColumnLike
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import for_each, split
from covey.engine.errors import InputError, notify
from covey.engine.machine import require_memory
from covey.engine.storable import saved, storable
from covey.engine.validation import one_of, real_number, whole_number
from covey.recommend.base import (
    ItemScores,
    Recommender,
    UserLike,
    finite_numbers,
    is_history,
    known_user,
    positions_in,
    strongest,
)
from covey.recommend.ratings import Ratings, RatingsLike, as_ratings
from covey.recommend.similarity import SparseRows, VoteSettings, similarities, vote_by_history, vote_by_neighbours
from covey.transactions.long_table import find_columns, named_for
from covey.transactions.roles import RATED_ITEM, USER

# So many ratings at the mean are added to each user's and each item's, as Koren advises.
USER_PRIOR = 15
ITEM_PRIOR = 10
BASELINE_ROUNDS = 10
# A weight of neighbours that say nothing, so that one faint likeness cannot decide.
DAMPING = 0.1


@storable("NeighborsRecommender")
class NeighborsRecommender(Recommender):
    """Ratings, predicted from those of similar items or similar users.

    `recommend` takes a user of the fit, or for a new one a mapping from items to ratings.

    Parameters
    ----------
    by : {"items", "users"}, optional
        The default is items, or with "correlation" users.
    method : {"baseline", "correlation"}
        Work on what a user's and an item's bias leave, with shrunk similarities. Or on ratings less their user's
        mean (or by items, their item's), with the plain cosine over the shared ones, which may be negative.
    n_neighbors : int, optional
        The default is 40, or with "correlation" all.
    shrinkage : float
        A similarity from n shared ratings keeps (n − 1) / (n − 1 + shrinkage) of itself.
    normalize : {"raters", "all"}
        By users: divide by the weight of those who rated the item, or of all users.

    Attributes
    ----------
    users_, items_ : array
    popularity_ : array
        Each item's number of ratings.

    Examples
    --------
    >>> ratings = {"ann": {"x": 5, "y": 1, "z": 5}, "bob": {"x": 1, "y": 5, "w": 5}}
    >>> NeighborsRecommender(method="correlation").fit(ratings).recommend({"x": 4, "y": 2}, 1).round(2)
      item  score        reason
    0    z   4.33  because of x
    """

    _state = saved(
        "users_ items_ popularity_",
        vote_settings="_vote_settings",
        by_users="_by_users",
        bias_priors="_bias_priors",
        mean="_mean",
        user_biases="_user_biases",
        item_biases="_item_biases",
        by_user="_by_user",
        by_item="_by_item",
        rating_range="_rating_range",
    )

    def __init__(
        self,
        by: str | None = None,
        *,
        method: str = "baseline",
        n_neighbors: int | None = None,
        shrinkage: float = 100.0,
        normalize: str = "raters",
    ) -> None:
        self.by = by
        self.method = method
        self.n_neighbors = n_neighbors
        self.shrinkage = shrinkage
        self.normalize = normalize

    def fit(
        self,
        X: RatingsLike,
        y: ColumnLike | None = None,
        *,
        user: Hashable = None,
        item: Hashable = None,
        rating: Hashable = None,
    ) -> Self:
        """`X` is a long table; users by items, with gaps or sparse; or a mapping of mappings."""
        is_plain = one_of("method", self.method, ("baseline", "correlation")) == "correlation"
        by_users = one_of("by", self.by or ("users" if is_plain else "items"), ("items", "users")) == "users"
        over_all = one_of("normalize", self.normalize, ("raters", "all")) == "all"
        if over_all and not by_users:
            raise InputError('normalize="all" is of all users, so it needs by="users".')
        data = as_ratings(X, user, item, rating)
        n_neighbours = 2**30 if is_plain else 40
        if self.n_neighbors is not None:
            n_neighbours = whole_number("n_neighbors", self.n_neighbors)
        n_neighbours = min(n_neighbours, len(data.users if by_users else data.items))
        shrinkage = real_number("shrinkage", self.shrinkage)
        self._by_users = by_users
        if is_plain:
            self._vote_settings = (-1.0, n_neighbours, 0.0, over_all)
            self._bias_priors = (0, np.inf) if by_users else (np.inf, 0)
        else:
            self._vote_settings = (shrinkage, n_neighbours, DAMPING, over_all)
            self._bias_priors = (USER_PRIOR, ITEM_PRIOR)
        self._mean, self._user_biases, self._item_biases = baselines(data, *self._bias_priors)
        residuals = data.values - self._mean - self._user_biases[data.user_codes] - self._item_biases[data.item_codes]
        self._by_user = csr_array((residuals, (data.user_codes, data.item_codes)), (len(data.users), len(data.items)))
        self._by_item = self._by_user.T.tocsr()
        self._rating_range = (float(data.values.min()), float(data.values.max()))
        self.users_ = data.users
        self.items_ = data.items
        self.popularity_ = np.diff(self._by_item.indptr).astype(float)
        return self

    def predict(
        self, X: pd.DataFrame | Iterable[Sequence[Hashable]], *, user: Hashable = None, item: Hashable = None
    ) -> Floats:
        """The rating of each pair of a user and an item. A table's columns go by name, or are its first two.

        With no neighbours it is the baseline. It is kept within the range of the ratings.
        """
        self._require_fit()
        frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame(list(X))
        if frame.shape[1] < 2:
            raise InputError("predict takes pairs of a user and an item.")
        if user is None and item is None and not (named_for(frame, USER) or named_for(frame, RATED_ITEM)):
            user, item = frame.columns[:2]
        columns = find_columns(frame, {USER: user, RATED_ITEM: item})
        users = frame.iloc[:, columns[USER]]
        items = frame.iloc[:, columns[RATED_ITEM]]
        user_codes = positions_in(self.users_, users)
        item_codes = positions_in(self.items_, items)
        is_known = (user_codes >= 0) & (item_codes >= 0)
        if not is_known.all():
            is_known_swapped = (positions_in(self.users_, items) >= 0) & (positions_in(self.items_, users) >= 0)
            if is_known_swapped.sum() > is_known.sum():
                notify(
                    f'Took "{users.name}" for the user, but it looks like the item. To choose, pass user= and item=.'
                )
        return self._predicted(user_codes, item_codes)

    def similarities(self, of: Hashable) -> pd.Series:
        """Of a user to every user, or by items, of an item to every item."""
        self._require_fit()
        names = self.users_ if self._by_users else self.items_
        rows, transposed = self._sides()
        position = positions_in(names, [of])
        if position[0] < 0:
            raise InputError(f'There is no {"user" if self._by_users else "item"} "{of}".')
        weights = np.empty((1, len(names)))
        similarities(weights, rows, position, transposed, self._vote_settings[0])
        return pd.Series(weights[0], names)

    def _sides(self) -> tuple[SparseRows, SparseRows]:
        sides = (SparseRows.of(self._by_user), SparseRows.of(self._by_item))
        return sides if self._by_users else sides[::-1]

    def _predicted(self, users: Ints, items: Ints) -> Floats:
        predicted = self._mean + np.append(self._user_biases, 0)[users] + np.append(self._item_biases, 0)[items]
        rows, transposed = self._sides()
        picks, columns = (users, items) if self._by_users else (items, users)
        order = np.flatnonzero((users >= 0) & (items >= 0))
        order = order[np.argsort(picks[order], kind="stable")]
        picks = picks[order].astype(int)
        columns = columns[order].astype(int)
        shifts = np.empty(len(order))
        vote = VoteSettings(*self._vote_settings)

        def task(block: slice) -> None:
            block_rows = picks[block]
            vote_by_neighbours(
                shifts[block], rows, block_rows, block_rows, columns[block], transposed, len(rows.starts) - 1, vote
            )

        for_each(task, split(len(order), len(rows.values) / 10))
        predicted[order] += np.nan_to_num(shifts)
        return predicted.clip(*self._rating_range)

    def _history(self, user: UserLike) -> tuple[int, Ints, Floats, float]:
        """The user's position or −1, their items, what the baseline leaves of their ratings, and their bias."""
        if not is_history(user):
            position = known_user(self.users_, user)
            if position < 0:
                return -1, np.empty(0, int), np.empty(0), 0.0
            cells = slice(*self._by_user.indptr[position : position + 2])
            return (
                position,
                self._by_user.indices[cells].astype(int),
                self._by_user.data[cells],
                self._user_biases[position],
            )
        if isinstance(user, pd.Series):
            user = dict(user.dropna())
        ratings = user if isinstance(user, Mapping) else dict.fromkeys(user, self._rating_range[1])
        positions = self._positions(ratings)
        values = finite_numbers("Ratings", list(ratings.values()))
        items = positions[positions >= 0]
        residuals = values[positions >= 0] - self._mean - self._item_biases[items]
        bias = float(residuals.sum() / max(len(residuals) + self._bias_priors[0], 1))
        return -1, items, residuals - bias, bias

    def _item_scores(self, user: UserLike) -> ItemScores:
        position, items, residuals, bias = self._history(user)
        rows, transposed = self._sides()
        vote = VoteSettings(*self._vote_settings)
        shifts = np.empty(len(self.items_))
        names = self.items_[items]
        if self._by_users:
            history = SparseRows.of(csr_array((residuals, items, [0, len(items)]), (1, len(shifts))))
            zeros = np.zeros(len(shifts), int)
            columns = np.arange(len(shifts))
            vote_by_neighbours(shifts, history, zeros, zeros + position, columns, transposed, len(self.users_), vote)
            weights = np.empty((1, len(self.users_)))
            similarities(weights, history, zeros[:1], transposed, vote.shrinkage)
            shared = self._by_item[items]

            def reasons(item: int) -> list[Hashable]:
                """The items that the user likes, and so do the neighbours who like this one."""
                fans = np.maximum(self._by_item[[item]].toarray()[0], 0) * np.maximum(weights[0], 0)
                return strongest(names, np.maximum(residuals, 0) * (shared @ fans))

        else:
            require_memory(8 * len(items) * len(shifts), f"Comparing {len(items):,} items with all", 'Pass by="users".')
            weights = np.empty((len(items), len(shifts)))
            for_each(
                lambda block: similarities(weights[block], rows, items[block], transposed, vote.shrinkage),
                split(len(items), len(rows.values)),
            )
            weights[np.arange(len(items)), items] = 0
            vote_by_history(shifts, weights, np.array(residuals), vote)

            def reasons(item: int) -> list[Hashable]:
                return strongest(names, np.maximum(weights[:, item], 0) * residuals)

        return ItemScores(self._mean + bias + self._item_biases + shifts, items, reasons)


def baselines(
    data: Ratings, user_prior: float = USER_PRIOR, item_prior: float = ITEM_PRIOR
) -> tuple[float, Floats, Floats]:
    """The mean, and each user's and item's bias, by alternating least squares."""
    mean = float(data.values.mean())
    users = np.zeros(len(data.users))
    items = np.zeros(len(data.items))
    residuals = data.values - mean
    user_counts = np.bincount(data.user_codes, None, len(users))
    item_counts = np.bincount(data.item_codes, None, len(items))
    for _ in range(BASELINE_ROUNDS):
        items = np.bincount(data.item_codes, residuals - users[data.user_codes], len(items)) / np.maximum(
            item_counts + item_prior, 1
        )
        users = np.bincount(data.user_codes, residuals - items[data.item_codes], len(users)) / np.maximum(
            user_counts + user_prior, 1
        )
    return mean, users, items
