"""Recommendations from the words that describe each item."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, diags_array, issparse
from sklearn.feature_extraction.text import CountVectorizer

from covey.columns.inputs import ColumnLike, as_frame
from covey.engine.errors import InputError, notify, quoted
from covey.engine.storable import saved, storable
from covey.engine.validation import one_of
from covey.recommend.base import ItemScores, Recommender, finite, is_history, places_in, weightiest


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

    _state = saved("idf_ tf_idf_ items_ terms_ popularity_", unit_vectors="_unit", fallback_reason="_fallback")

    def __init__(self, *, norm: str = "full", stop_words: Any = None, token_pattern: str = r"(?u)\b\w+\b") -> None:
        self.norm = norm
        self.stop_words = stop_words
        self.token_pattern = token_pattern

    def fit(self, X: Any, y: ColumnLike | None = None, *, lengths: Any = None, popularity: Any = None) -> Self:
        """`X` is texts, which a mapping or a series names; or a table of counts, with `lengths` if it lacks some words.

        `popularity` maps items to numbers. Without it, the items that are most like the rest are the fall back.
        """
        one_of("norm", self.norm, ("full", "profile"))
        items, terms, counts = self._counted(X)
        if not pd.Index(items).is_unique:
            raise InputError(f'The item "{items[pd.Index(items).duplicated().argmax()]}" is described twice.')
        sizes = counts.sum(axis=1) if lengths is None else finite("lengths", list(lengths))
        if len(sizes) != len(items) or not np.isfinite(counts.data).all() or counts.data.min(initial=0) < 0:
            raise InputError("Counts must be finite and at least 0, and lengths must have one for each item.")
        self.idf_ = np.log(len(items) / np.maximum((counts > 0).sum(axis=0), 1))
        self.tf_idf_ = csr_array(diags_array(1 / np.where(sizes > 0, sizes, 1)) @ counts @ diags_array(self.idf_))
        self.items_ = items
        self.terms_ = terms
        norms = np.sqrt((self.tf_idf_**2).sum(axis=1))
        self._unit = csr_array(diags_array(1 / np.where(norms > 0, norms, 1)) @ self.tf_idf_)
        if popularity is None:
            self.popularity_ = self._unit @ self._unit.sum(axis=0)
            self._fallback = "typical of the items, since nothing matches and their popularity is not known"
        else:
            known = dict(popularity)
            self.popularity_ = np.append(finite("popularity", list(known.values())), 0)[places_in(list(known), items)]
            self._fallback = Recommender._fallback
        return self

    def _counted(self, X: Any) -> tuple[Any, Any, csr_array]:
        if issparse(X):
            return np.arange(X.shape[0]), np.arange(X.shape[1]), csr_array(X, dtype=float)
        frame = pd.Series(X).to_frame() if isinstance(X, Mapping) else as_frame(X)
        if all(dtype.kind in "biuf" for dtype in frame.dtypes):
            return np.asarray(frame.index), np.asarray(frame.columns), csr_array(frame.to_numpy(float))
        frame = frame.set_index(frame.columns[0]) if frame.shape[1] > 1 else frame
        texts = [" ".join(str(cell) for cell in cells if pd.notna(cell)) for cells in frame.itertuples(index=False)]
        vectoriser = CountVectorizer(stop_words=self.stop_words, token_pattern=self.token_pattern)
        try:
            counts = vectoriser.fit_transform(texts)
        except ValueError as error:
            raise InputError(f"Cannot count the words: {error}.") from None
        return np.asarray(frame.index), vectoriser.get_feature_names_out(), csr_array(counts, dtype=float)

    def _verdicts(self, user: Any) -> ItemScores:
        is_worded = isinstance(user, Mapping | pd.Series)
        profile = np.zeros(len(self.terms_))
        liked = np.empty(0, int)
        if is_worded:
            words = list(user.keys())
            places = np.maximum(
                places_in(self.terms_, words), places_in(self.terms_, [str(each).lower() for each in words])
            )
            np.add.at(
                profile, places[places >= 0], finite("A profile's weights", list(dict(user).values()))[places >= 0]
            )
            if (places < 0).any():
                notify(f"No item has {quoted(word for word, at in zip(words, places, strict=True) if at < 0)}.")
        else:
            liked = np.setdiff1d(self._places(user if is_history(user) else [user]), [-1])
            profile = self._unit[liked].sum(axis=0)
        lengths = np.sqrt(self._unit**2 @ (profile != 0)) if self.norm == "profile" else np.ones(len(self.items_))
        products = self._unit @ profile
        scores = np.divide(
            products, lengths * np.linalg.norm(profile), out=np.full(len(lengths), np.nan), where=products != 0
        )

        def grounds(item: int) -> list[Any]:
            own = self._unit[[item]].toarray()[0]
            return (
                weightiest(self.terms_, own * profile)
                if is_worded
                else weightiest(self.items_[liked], self._unit[liked] @ own)
            )

        return ItemScores(scores, liked, grounds)
