"""What the recommenders share: the ranking, the reasons, and the fall back on popularity."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, notify, quoted
from covey.engine.formatting import format_cell
from covey.engine.validation import whole_number
from covey.estimator.base import Fittable

N_REASONS = 2


class ItemScores(NamedTuple):
    """On every item, for one user."""

    scores: Floats  # NaN where nothing speaks for or against the item
    owned: Ints
    grounds: Callable[[int], Sequence[Any]]  # what speaks for an item, the weightiest first


class Recommender(Fittable):
    items_: Any
    popularity_: Floats
    _fallback = "popular, since nothing that is known of the user points to it"

    def recommend(self, user: Any, n: int = 10) -> pd.DataFrame:
        """The best `n` items that the user lacks, with a score and a reason. Popular ones fill any places left."""
        verdicts, picks = self._ranked(user, whole_number("n", n))
        reasons = [self._fallback if np.isnan(verdicts.scores[at]) else _because(verdicts.grounds(at)) for at in picks]
        return pd.DataFrame({"item": self.items_[picks].tolist(), "score": verdicts.scores[picks], "reason": reasons})

    def scores(self, user: Any) -> pd.Series:
        """Every item's score. It is NaN where nothing is known."""
        self._require_fit()
        return pd.Series(self._verdicts(user).scores, self.items_)

    def _ranked(self, user: Any, count: int) -> tuple[ItemScores, Ints]:
        self._require_fit()
        verdicts = self._verdicts(user)
        order = np.lexsort((-self.popularity_, -np.nan_to_num(verdicts.scores.round(12), nan=-np.inf)))
        return verdicts, order[~np.isin(order, verdicts.owned)][:count]

    def _verdicts(self, user: Any) -> ItemScores:
        raise NotImplementedError

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "items_")

    def _places(self, items: Iterable[Any]) -> Ints:
        """Each item's place, or with a notice −1."""
        places = places_in(self.items_, asked := list(items))
        if strangers := [each for each, at in zip(asked, places, strict=True) if at < 0]:
            notify(f"Nothing is known of {quoted(strangers)}, so it plays no part.")
        return places


def places_in(known: Any, asked: Any) -> Ints:
    """A name may be given as it is spelled, since a command cannot say whether it is text."""
    asked = pd.Index(asked, tupleize_cols=False)
    places = pd.Index(known, tupleize_cols=False).get_indexer(asked)
    if (places < 0).any():
        spelled = {str(each): at for at, each in enumerate(known)}
        places[places < 0] = [spelled.get(str(each), -1) for each in asked[places < 0]]
    return places


def known_user(users: Any, user: Any) -> int | None:
    if (place := int(places_in(users, [user])[0])) < 0:
        notify(f'There is no user "{user}", so the most popular items are given. For a new user, pass what they have.')
        return None
    return place


def is_history(user: Any) -> bool:
    return hasattr(user, "__iter__") and not isinstance(user, str | bytes)


def weightiest(names: Any, weights: Floats) -> list[Any]:
    order = np.argsort(-weights, kind="stable")[:N_REASONS]
    return list(names[order[weights[order] > 0]])


def finite(name: str, values: Any) -> Floats:
    numbers = pd.to_numeric(pd.Series(values, dtype=object), errors="coerce").to_numpy(float)
    if not np.isfinite(numbers).all():
        raise InputError(f'{name} must be numbers, but one is "{list(values)[np.isfinite(numbers).argmin()]}".')
    return numbers


def _because(grounds: Sequence[Any]) -> str:
    return f"because of {' and '.join(map(format_cell, grounds))}" if len(grounds) else "well liked by others"
