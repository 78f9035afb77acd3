"""What the recommenders share: the ranking, the reasons, and the fall back on popularity."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple, TypeAlias, TypeGuard

import numpy as np
import pandas as pd

from covey.engine.arrays import Floats, Ints, Labels
from covey.engine.errors import InputError, notify, quoted
from covey.engine.formatting import format_cell
from covey.engine.validation import whole_number
from covey.estimator.base import Fittable

# A user of the fit, or a new one's items, with or without their ratings or weights.
UserLike: TypeAlias = Hashable | Iterable[Hashable]
N_REASONS = 2


class ItemScores(NamedTuple):
    """One user's score for every item."""

    scores: Floats  # NaN where nothing speaks for or against the item
    owned: Ints
    reasons: Callable[[int], Sequence[Hashable]]  # what speaks for an item, the strongest first


class Recommender(Fittable):
    items_: Labels
    popularity_: Floats
    _fallback_reason = "popular, since nothing that is known of the user points to it"

    def recommend(self, user: UserLike, n: int = 10) -> pd.DataFrame:
        """The best `n` items that the user lacks, with a score and a reason. Popular ones fill any places left."""
        scored, picks = self._ranked(user, whole_number("n", n))
        reasons = [self._fallback_reason if np.isnan(scored.scores[i]) else _because(scored.reasons(i)) for i in picks]
        return pd.DataFrame({"item": self.items_[picks].tolist(), "score": scored.scores[picks], "reason": reasons})

    def scores(self, user: UserLike) -> pd.Series:
        """Every item's score. It is NaN where nothing is known."""
        self._require_fit()
        return pd.Series(self._item_scores(user).scores, self.items_)

    def _ranked(self, user: UserLike, count: int) -> tuple[ItemScores, Ints]:
        self._require_fit()
        scored = self._item_scores(user)
        order = np.lexsort((-self.popularity_, -np.nan_to_num(scored.scores.round(12), nan=-np.inf)))
        return scored, order[~np.isin(order, scored.owned)][:count]

    def _item_scores(self, user: UserLike) -> ItemScores:
        raise NotImplementedError

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "items_")

    def _positions(self, items: Iterable[object]) -> Ints:
        """Each item's position, or with a notice −1."""
        names = list(items)
        positions = positions_in(self.items_, names)
        if unknown := [name for name, position in zip(names, positions, strict=True) if position < 0]:
            notify(f"Nothing is known of {quoted(unknown)}, so it plays no part.")
        return positions


def positions_in(known: Labels | Sequence[Hashable], names: Labels | Sequence[object]) -> Ints:
    """A name may be given as it is spelled, since a command cannot say whether it is text."""
    index = pd.Index(names, tupleize_cols=False)
    positions = pd.Index(known, tupleize_cols=False).get_indexer(index)
    if (positions < 0).any():
        by_spelling = {str(name): i for i, name in enumerate(known)}
        positions[positions < 0] = [by_spelling.get(str(name), -1) for name in index[positions < 0]]
    return positions


def known_user(users: Labels, user: UserLike) -> int:
    """The user's position, or with a notice −1."""
    position = int(positions_in(users, [user])[0])
    if position < 0:
        notify(f'There is no user "{user}", so the most popular items are given. For a new user, pass what they have.')
    return position


def is_history(user: UserLike) -> TypeGuard[Iterable[Hashable]]:
    return hasattr(user, "__iter__") and not isinstance(user, str | bytes)


def strongest(names: Labels, weights: Floats) -> list[Hashable]:
    order = np.argsort(-weights, kind="stable")[:N_REASONS]
    return list(names[order[weights[order] > 0]])


def finite_numbers(name: str, values: Sequence[object]) -> Floats:
    numbers = pd.to_numeric(pd.Series(values, dtype=object), errors="coerce").to_numpy(float)
    if not np.isfinite(numbers).all():
        raise InputError(f'{name} must be numbers, but one is "{values[np.isfinite(numbers).argmin()]}".')
    return numbers


def _because(reasons: Sequence[Hashable]) -> str:
    return f"because of {' and '.join(map(format_cell, reasons))}" if len(reasons) else "well liked by others"
