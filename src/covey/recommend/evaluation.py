"""Judge a recommender on what it was not shown."""

from collections.abc import Hashable
from numbers import Integral

import numpy as np
import pandas as pd
from sklearn.base import clone

from covey.engine.errors import InputError, collect_notices
from covey.engine.progress import track
from covey.engine.validation import RandomStateLike, random_generator, real_number, whole_number
from covey.recommend.base import Recommender, positions_in
from covey.recommend.content import ContentRecommender
from covey.recommend.neighbours import NeighborsRecommender, baselines
from covey.recommend.ratings import Ratings, RatingsLike, as_ratings
from covey.transactions.baskets import Baskets, as_baskets
from covey.transactions.roles import USER


def evaluate(
    recommender: Recommender,
    X: RatingsLike,
    *,
    held_out: float = 0.2,
    n: int = 10,
    liked: float | None = None,
    max_users: int = 200,
    random_state: RandomStateLike = None,
    user: Hashable = None,
    item: Hashable = None,
    rating: Hashable = None,
    layout: str = "auto",
) -> pd.DataFrame:
    """Hold out some ratings or purchases, and score the recommender beside a baseline of popularity.

    Parameters
    ----------
    recommender
        It is cloned and fitted to the rest. A `ContentRecommender` must be fitted, and is used as it is.
    X : ratings for a `NeighborsRecommender`, and otherwise baskets
    held_out : float or int
        A random share, or a whole number m for every m-th.
    n : int
    liked : float, optional
        The least rating that counts as a hit. The default is the mean.
    max_users : int
        Precision and recall are means over a random sample of so many users with a held-out hit.
    random_state : int, optional
    user, item, rating : column, optional
        Of a long table, where their names and values leave them in doubt.
    layout : str
        Of a table of baskets, as for `covey.patterns.frequent_itemsets`.

    Returns
    -------
    DataFrame
        rmse, precision and recall at n, and the number of users. The baseline offers the items that most
        users have, and predicts each item's mean rating.
    """
    if not isinstance(recommender, Recommender):
        raise InputError(f"evaluate takes one of Covey's recommenders, not a {type(recommender).__name__}.")
    has_ratings = isinstance(recommender, NeighborsRecommender)
    rng = random_generator(random_state)
    count = whole_number("n", n)
    data = as_ratings(X, user, item, rating) if has_ratings else _as_ones(as_baskets(X, user, item, layout, USER))
    if isinstance(held_out, Integral):
        is_held = np.arange(1, len(data.values) + 1) % whole_number("held_out", held_out, least=2) == 0
    else:
        is_held = rng.random(len(data.values)) < real_number("held_out", held_out, most=1, strictly=True)
    if is_held.all() or not is_held.any():
        raise InputError(f"With {len(is_held):,} in all, there are too few to hold some out and learn from the rest.")
    train = data.take(~is_held)
    test = data.take(is_held)
    owned = train.as_baskets()
    is_content = isinstance(recommender, ContentRecommender)
    model = recommender if is_content else clone(recommender).fit(train if has_ratings else owned)
    errors = [np.nan, np.nan]
    if isinstance(model, NeighborsRecommender):
        mean, _, biases = baselines(train, user_prior=np.inf)
        predictions = (model._predicted(test.user_codes, test.item_codes), mean + biases[test.item_codes])
        errors = [np.sqrt(np.mean((predicted - test.values) ** 2)) for predicted in predictions]
    min_liked = train.values.mean() if liked is None else real_number("liked", liked, -np.inf)
    hits = test.take(test.values >= min_liked)
    wanted = hits.as_baskets().matrix
    popular = np.argsort(-owned.matrix.sum(axis=0), kind="stable")
    users = np.sort(rng.permutation(np.unique(hits.user_codes))[: whole_number("max_users", max_users)])
    scores = []
    model._require_fit()
    item_codes = positions_in(data.items, model.items_)
    with collect_notices():
        for code in track(users, "Users", len(users)):
            history = owned.matrix[[code]].indices
            truth = wanted[[code]].indices
            _, picks = model._ranked(data.items[history] if is_content else data.users[code], count)
            offers = (item_codes[picks], popular[~np.isin(popular, history)][:count])
            n_hits = [np.isin(offer, truth).sum() for offer in offers]
            scores.append([[n_hit / count, n_hit / len(truth)] for n_hit in n_hits])
    precision, recall = np.mean(scores, axis=0).T if scores else np.full((2, 2), np.nan)
    return pd.DataFrame(
        {"rmse": errors, "precision": precision, "recall": recall, "users": len(users)}, ["model", "popularity"]
    )


def _as_ones(baskets: Baskets) -> Ratings:
    users, items = baskets.matrix.nonzero()
    return Ratings(users, items, np.ones(len(users)), np.fromiter(baskets.names, object), baskets.items)
