"""Texts as sparse vectors of their words, by TF-IDF (Salton and Buckley 1988, doi:10.1016/0306-4573(88)90021-0)."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS, CountVectorizer
from sklearn.preprocessing import normalize

from covey.engine.arrays import Floats
from covey.engine.storable import storable

# A word that is in one text makes it like no other.
MIN_TEXTS = 2
# scikit-learn's list has these too, but they can be what a text is about.
_SUBJECTS = {
    *("amount", "bill", "bottom", "call", "detail", "empty", "fire", "front", "full", "interest", "mill", "move"),
    *("name", "part", "side", "system", "thick", "thin", "top"),
}
# What an apostrophe leaves of "don't" or "we've".
_STUBS = {"aren", "couldn", "didn", "doesn", "don", "hasn", "haven", "isn", "ll", "shouldn", "ve", "wasn", "wouldn"}
STOP_WORDS = (ENGLISH_STOP_WORDS - _SUBJECTS) | _STUBS | {"did", "does"}
# Thai, kana and Chinese characters, which are written without spaces.
_UNSPACED = re.compile("([\u0e01-\u0e4e\u3041-\u30fa\u30fc\u3400-\u9fff]+)")
# Python's \w lacks accents and the vowel signs of Indian scripts. "c++" and "c#" are words too.
_WORD = re.compile("[a-z](?:\\+\\+|#)(?!\\w)|[\\w\u0300-\u036f\u0900-\u0963\u0966-\u0dff]+")


def tokens_of(text: str) -> list[str]:
    """In lower case, and in order. In a script without spaces, each pair of neighbouring characters stands for a word.

    Model files rely on this: a change alters what a saved vocabulary finds in new texts.
    """
    tokens = []
    for run in _UNSPACED.split(unicodedata.normalize("NFKC", text).lower()):
        if is_unspaced(run):
            tokens += [run[start : start + 2] for start in range(max(len(run) - 1, 1))]
        else:
            tokens += _WORD.findall(run)
    return tokens


def words_of(text: str) -> list[str]:
    """The tokens that may say what a text is about."""
    return [token for token in tokens_of(text) if token not in STOP_WORDS and (len(token) > 1 or is_unspaced(token))]


def is_unspaced(text: str) -> bool:
    return _UNSPACED.match(text) is not None


class WordCounts(NamedTuple):
    words: list[str]
    counts: csr_array  # a row for each text, and a column for each word

    @classmethod
    def of(cls, texts: Sequence[str]) -> "WordCounts":
        """Of the words that several texts have, in alphabetical order."""
        if not any(map(words_of, texts)):
            return cls([], csr_array((len(texts), 0), dtype=np.float32))
        counter = CountVectorizer(analyzer=words_of, dtype=np.float32)
        counts = csr_array(counter.fit_transform(texts))
        shared = np.flatnonzero(np.bincount(counts.indices) >= MIN_TEXTS)
        return cls(counter.get_feature_names_out()[shared].tolist(), counts[:, shared].sorted_indices())

    @property
    def n_texts_with_word(self) -> Floats:
        return np.bincount(self.counts.indices, minlength=len(self.words)).astype(float)


@storable("tfidf", "words idf")
class TfIdf(NamedTuple):
    words: list[str]
    idf: Floats

    @classmethod
    def of(cls, counted: WordCounts) -> "TfIdf":
        n_texts = counted.counts.shape[0]
        return cls(counted.words, 1 + np.log((1 + n_texts) / (1 + counted.n_texts_with_word)))

    def encode(self, texts: Sequence[str]) -> csr_array:
        """Rows of unit length, or of zeros for a text with none of the words."""
        counter = CountVectorizer(analyzer=words_of, vocabulary=self.words, dtype=np.float32)
        return self.weigh(csr_array(counter.transform(texts)))

    def weigh(self, counts: csr_array) -> csr_array:
        weights = counts.copy()
        weights.data[:] = (1 + np.log(counts.data)) * self.idf[counts.indices]
        return csr_array(normalize(weights, copy=False))
