"""Collaborative filtering by neighbours (Koren 2010, doi:10.1145/1644873.1644874; Breese, Heckerman and Kadie 1998)."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from covey.columns.inputs import ColumnLike
from covey.engine.arrays import Floats, Ints, require_memory
from covey.engine.blocks import for_each, split
from covey.engine.errors import InputError
from covey.engine.storable import saved, storable
from covey.engine.validation import one_of, real_number, whole_number
from covey.recommend.base import ItemScores, Recommender, finite, is_history, known_user, places_in, weightiest
from covey.recommend.ratings import Ratings, as_ratings
from covey.recommend.similarity import Lines, Vote, similarities, voted, voted_by_own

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
        vote_settings="_vote",
        by_users="_by_users",
        bias_priors="_priors",
        mean="_mean",
        user_biases="_user_biases",
        item_biases="_item_biases",
        by_user="_by_user",
        by_item="_by_item",
        rating_range="_range",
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
        self, X: Any, y: ColumnLike | None = None, *, user: Any = None, item: Any = None, rating: Any = None
    ) -> Self:
        """`X` is a long table; users by items, with gaps or sparse; or a mapping of mappings."""
        is_plain = one_of("method", self.method, ("baseline", "correlation")) == "correlation"
        by_users = one_of("by", self.by or ("users" if is_plain else "items"), ("items", "users")) == "users"
        over_all = one_of("normalize", self.normalize, ("raters", "all")) == "all"
        if over_all and not by_users:
            raise InputError('normalize="all" is of all users, so it needs by="users".')
        data = as_ratings(X, user, item, rating)
        most = (
            (2**30 if is_plain else 40) if self.n_neighbors is None else whole_number("n_neighbors", self.n_neighbors)
        )
        shrinkage = real_number("shrinkage", self.shrinkage)
        most = min(most, len(data.users if by_users else data.items))
        self._vote = (-1.0 if is_plain else shrinkage, most, DAMPING * (not is_plain), over_all)
        self._by_users = by_users
        self._priors = (USER_PRIOR, ITEM_PRIOR) if not is_plain else (0, np.inf) if by_users else (np.inf, 0)
        self._mean, self._user_biases, self._item_biases = baselines(data, *self._priors)
        residuals = data.values - self._mean - self._user_biases[data.raters] - self._item_biases[data.rated]
        self._by_user = csr_array((residuals, (data.raters, data.rated)), (len(data.users), len(data.items)))
        self._by_item = self._by_user.T.tocsr()
        self._range = (float(data.values.min()), float(data.values.max()))
        self.users_ = data.users
        self.items_ = data.items
        self.popularity_ = np.diff(self._by_item.indptr).astype(float)
        return self

    def predict(self, X: Any) -> Floats:
        """The rating of each pair of a user and an item, which are a table's first two columns.

        With no neighbours it is the baseline. It is kept within the range of the ratings.
        """
        self._require_fit()
        frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame(list(X))
        if frame.shape[1] < 2:
            raise InputError("predict takes pairs of a user and an item.")
        return self._predicted(places_in(self.users_, frame.iloc[:, 0]), places_in(self.items_, frame.iloc[:, 1]))

    def similarities(self, of: Any) -> pd.Series:
        """Of a user to every user, or by items, of an item to every item."""
        self._require_fit()
        names = self.users_ if self._by_users else self.items_
        lines, across = self._sides()
        if (place := places_in(names, [of]))[0] < 0:
            raise InputError(f'There is no {"user" if self._by_users else "item"} "{of}".')
        similarities(found := np.empty((1, len(names))), lines, place, across, self._vote[0])
        return pd.Series(found[0], names)

    def _sides(self) -> tuple[Lines, Lines]:
        by_user, by_item = Lines.of(self._by_user), Lines.of(self._by_item)
        return (by_user, by_item) if self._by_users else (by_item, by_user)

    def _predicted(self, users: Ints, items: Ints) -> Floats:
        found = self._mean + np.append(self._user_biases, 0)[users] + np.append(self._item_biases, 0)[items]
        lines, across = self._sides()
        picks, places = (users, items) if self._by_users else (items, users)
        order = np.flatnonzero((users >= 0) & (items >= 0))
        order = order[np.argsort(picks[order], kind="stable")]
        picks = picks[order].astype(int)
        places = places[order].astype(int)
        shifts = np.empty(len(order))

        def task(at: slice) -> None:
            voted(shifts[at], lines, picks[at], picks[at], places[at], across, len(lines.starts) - 1, Vote(*self._vote))

        for_each(task, split(len(order), len(lines.values) / 10))
        found[order] += np.nan_to_num(shifts)
        return found.clip(*self._range)

    def _history(self, user: Any) -> tuple[int, Ints, Floats, float]:
        """The user's place or −1, their items, what the baseline leaves of their ratings, and their bias."""
        if not is_history(user):
            if (place := known_user(self.users_, user)) is None:
                return -1, np.empty(0, int), np.empty(0), 0.0
            own = slice(*self._by_user.indptr[place : place + 2])
            return place, self._by_user.indices[own].astype(int), self._by_user.data[own], self._user_biases[place]
        given = (
            dict(user.dropna() if isinstance(user, pd.Series) else user)
            if isinstance(user, Mapping | pd.Series)
            else dict.fromkeys(user, self._range[1])
        )
        places = self._places(given)
        values = finite("Ratings", list(given.values()))
        items = places[places >= 0]
        rest = values[places >= 0] - self._mean - self._item_biases[places[places >= 0]]
        bias = float(rest.sum() / max(len(rest) + self._priors[0], 1))
        return -1, items, rest - bias, bias

    def _verdicts(self, user: Any) -> ItemScores:
        place, items, residuals, bias = self._history(user)
        lines, across = self._sides()
        vote = Vote(*self._vote)
        shifts = np.empty(len(self.items_))
        names = self.items_[items]
        if self._by_users:
            mine = Lines.of(csr_array((residuals, items, [0, len(items)]), (1, len(shifts))))
            zeros = np.zeros(len(shifts), int)
            voted(shifts, mine, zeros, zeros + place, np.arange(len(shifts)), across, len(self.users_), vote)
            similarities(weights := np.empty((1, len(self.users_))), mine, zeros[:1], across, vote.shrinkage)
            shared = self._by_item[items]

            def grounds(item: int) -> list[Any]:
                """The items that the user likes, and so do the neighbours who like this one."""
                fans = np.maximum(self._by_item[[item]].toarray()[0], 0) * np.maximum(weights[0], 0)
                return weightiest(names, np.maximum(residuals, 0) * (shared @ fans))

        else:
            require_memory(8 * len(items) * len(shifts), f"Comparing {len(items):,} items with all", 'Pass by="users".')
            weights = np.empty((len(items), len(shifts)))
            for_each(
                lambda at: similarities(weights[at], lines, items[at], across, vote.shrinkage),
                split(len(items), len(lines.values)),
            )
            weights[np.arange(len(items)), items] = 0
            voted_by_own(shifts, weights, np.array(residuals), vote)

            def grounds(item: int) -> list[Any]:
                return weightiest(names, np.maximum(weights[:, item], 0) * residuals)

        return ItemScores(self._mean + bias + self._item_biases + shifts, items, grounds)


def baselines(
    data: Ratings, user_prior: float = USER_PRIOR, item_prior: float = ITEM_PRIOR
) -> tuple[float, Floats, Floats]:
    """The mean, and each user's and item's bias, by alternating least squares."""
    mean = float(data.values.mean())
    users = np.zeros(len(data.users))
    items = np.zeros(len(data.items))
    rest = data.values - mean
    n_given = np.bincount(data.raters, None, len(users))
    n_got = np.bincount(data.rated, None, len(items))
    for _ in range(BASELINE_ROUNDS):
        items = np.bincount(data.rated, rest - users[data.raters], len(items)) / np.maximum(n_got + item_prior, 1)
        users = np.bincount(data.raters, rest - items[data.rated], len(users)) / np.maximum(n_given + user_prior, 1)
    return mean, users, items
