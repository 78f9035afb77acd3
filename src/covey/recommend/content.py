"""Recommendations from the words that describe each item."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, diags_array, issparse
from sklearn.feature_extraction.text import CountVectorizer

from covey.columns.inputs import ColumnLike, TableLike, as_frame
from covey.engine.arrays import Floats, Labels
from covey.engine.errors import InputError, notify, quoted
from covey.engine.storable import saved, storable
from covey.engine.validation import one_of
from covey.recommend.base import ItemScores, Recommender, UserLike, finite_numbers, is_history, positions_in, strongest
from covey.transactions.long_table import named_for, position_of
from covey.transactions.roles import ITEM, is_numeric, names_an_id

TextsLike = TableLike | Mapping[Hashable, str]


@storable("ContentRecommender")
class ContentRecommender(Recommender):
    """The items whose TF-IDF has the highest cosine with a profile. TF is count / length, and IDF is ln(N / documents).

    `recommend` takes a mapping from words to weights, or a list of items that the user likes.

    Parameters
    ----------
    norm : {"full", "profile"}
        Measure an item's length over all words, or over the profile's alone.
    stop_words, token_pattern
        As for scikit-learn's `CountVectorizer`.

    Attributes
    ----------
    items_, terms_, idf_, popularity_ : array
    tf_idf_ : sparse array

    Examples
    --------
    >>> texts = {"A": "ships and war", "B": "war at sea", "C": "a cottage garden"}
    >>> ContentRecommender().fit(texts).recommend(["A"], 1)[["item", "reason"]].values.tolist()
    [['B', 'because of A']]
    """

    _state = saved(
        "idf_ tf_idf_ items_ terms_ popularity_", unit_vectors="_unit_vectors", fallback_reason="_fallback_reason"
    )

    def __init__(
        self, *, norm: str = "full", stop_words: str | list[str] | None = None, token_pattern: str = r"(?u)\b\w+\b"
    ) -> None:
        self.norm = norm
        self.stop_words = stop_words
        self.token_pattern = token_pattern

    def fit(
        self,
        X: TextsLike,
        y: ColumnLike | None = None,
        *,
        lengths: Iterable[float] | None = None,
        popularity: Mapping[Hashable, float] | None = None,
        item: Hashable = None,
    ) -> Self:
        """`X` is texts, which a mapping or a series names; or a table of counts, with `lengths` if it lacks some words.

        `item` is the column that names the items. The default is one that is named for that, or else the first.
        `popularity` maps items to numbers. Without it, the items that are most like the rest are the fall back.
        """
        one_of("norm", self.norm, ("full", "profile"))
        items, terms, counts = self._count_words(X, item)
        if not pd.Index(items).is_unique:
            raise InputError(f'The item "{items[pd.Index(items).duplicated().argmax()]}" is described twice.')
        sizes = counts.sum(axis=1) if lengths is None else finite_numbers("lengths", list(lengths))
        if len(sizes) != len(items) or not np.isfinite(counts.data).all() or counts.data.min(initial=0) < 0:
            raise InputError("Counts must be finite and at least 0, and lengths must have one for each item.")
        self.idf_ = np.log(len(items) / np.maximum((counts > 0).sum(axis=0), 1))
        self.tf_idf_ = csr_array(diags_array(1 / np.where(sizes > 0, sizes, 1)) @ counts @ diags_array(self.idf_))
        self.items_ = items
        self.terms_ = terms
        norms = np.sqrt((self.tf_idf_**2).sum(axis=1))
        self._unit_vectors = csr_array(diags_array(1 / np.where(norms > 0, norms, 1)) @ self.tf_idf_)
        if popularity is None:
            self.popularity_ = self._unit_vectors @ self._unit_vectors.sum(axis=0)
            self._fallback_reason = "typical of the items, since nothing matches and their popularity is not known"
        else:
            known = dict(popularity)
            values = np.append(finite_numbers("popularity", list(known.values())), 0)
            self.popularity_ = values[positions_in(list(known), items)]
            self._fallback_reason = Recommender._fallback_reason
        return self

    def _count_words(self, X: TextsLike, item: Hashable) -> tuple[Labels, Labels, csr_array]:
        if issparse(X):
            matrix = csr_array(X, dtype=float)
            return np.arange(matrix.shape[0]), np.arange(matrix.shape[1]), matrix
        frame = pd.Series(X).to_frame() if isinstance(X, Mapping) else as_frame(X)
        key = _item_column(frame) if item is None else position_of(frame, item)
        if key is not None:
            frame = frame.set_index(frame.columns[key])
        if all(dtype.kind in "biuf" for dtype in frame.dtypes):
            return np.asarray(frame.index), np.asarray(frame.columns), csr_array(frame.to_numpy(float))
        texts = [" ".join(str(cell) for cell in cells if pd.notna(cell)) for cells in frame.itertuples(index=False)]
        vectoriser = CountVectorizer(stop_words=self.stop_words, token_pattern=self.token_pattern)
        try:
            counts = vectoriser.fit_transform(texts)
        except ValueError as error:
            raise InputError(f"Cannot count the words: {error}.") from None
        return np.asarray(frame.index), vectoriser.get_feature_names_out(), csr_array(counts, dtype=float)

    def _item_scores(self, user: UserLike) -> ItemScores:
        vectors = self._unit_vectors
        is_worded = isinstance(user, Mapping | pd.Series)
        if isinstance(user, Mapping | pd.Series):
            liked = np.empty(0, int)
            profile = self._word_profile(dict(user))
        else:
            liked = np.setdiff1d(self._positions(user if is_history(user) else [user]), [-1])
            profile = vectors[liked].sum(axis=0)
        lengths = np.sqrt(vectors**2 @ (profile != 0)) if self.norm == "profile" else np.ones(len(self.items_))
        products = vectors @ profile
        scores = np.full(len(lengths), np.nan)
        np.divide(products, lengths * np.linalg.norm(profile), out=scores, where=products != 0)

        def reasons(item: int) -> list[Hashable]:
            vector = vectors[[item]].toarray()[0]
            if is_worded:
                return strongest(self.terms_, vector * profile)
            return strongest(self.items_[liked], vectors[liked] @ vector)

        return ItemScores(scores, liked, reasons)

    def _word_profile(self, weights: Mapping[Hashable, float]) -> Floats:
        words = list(weights)
        lowered = [str(word).lower() for word in words]
        terms = np.maximum(positions_in(self.terms_, words), positions_in(self.terms_, lowered))
        values = finite_numbers("A profile's weights", list(weights.values()))
        if unknown := [word for word, term in zip(words, terms, strict=True) if term < 0]:
            notify(f"No item has {quoted(unknown)}.")
        profile = np.zeros(len(self.terms_))
        np.add.at(profile, terms[terms >= 0], values[terms >= 0])
        return profile


def _item_column(frame: pd.DataFrame) -> int | None:
    """Among counts of words, only an identifier names the items, since "book" may be one of the words."""
    if frame.shape[1] < 2:
        return None
    are_counts = all(is_numeric(cells) for _, cells in frame.items())
    for position in named_for(frame, ITEM):
        name = frame.columns[position]
        if names_an_id(name) or not (are_counts or "desc" in str(name).lower()):
            return position
    return None if are_counts else 0
