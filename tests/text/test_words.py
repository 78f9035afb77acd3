"""TF-IDF against scikit-learn's, and the words of a group against a worked example."""

import numpy as np
import pandas as pd
import pytest
from samples import ROOT
from sklearn.feature_extraction.text import TfidfVectorizer

from covey.text.keywords import Keyword, keywords
from covey.text.names import group_names
from covey.text.tfidf import STOP_WORDS, TfIdf, WordCounts, words_of


def test_tfidf_is_that_of_scikit_learn():
    texts = [*pd.read_csv(ROOT / "examples" / "tickets.csv")["message"], "", "parcel parcel parcel late"]
    new = ["A REFUND, a refund, for my parcel", "", "zebra"]
    peer = TfidfVectorizer(stop_words=list(STOP_WORDS), min_df=2, sublinear_tf=True).fit(texts)
    counted = WordCounts.of(texts)
    ours = TfIdf.of(counted)
    assert ours.words == peer.get_feature_names_out().tolist()
    np.testing.assert_allclose(ours.weigh(counted.counts).toarray(), peer.transform(texts).toarray(), atol=1e-6)
    np.testing.assert_allclose(ours.encode(new).toarray(), peer.transform(new).toarray(), atol=1e-6)
    assert (ours.encode(texts) != ours.weigh(counted.counts)).nnz == 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("I don't see the BILL", ["bill"]),
        ("Cafe\u0301 CAFÉ", ["café", "café"]),
        ("नमस्ते दुनिया।", ["नमस्ते", "दुनिया"]),
        ("忘记密码 wifi", ["忘记", "记密", "密码", "wifi"]),
        ("C++ or C#, a+b #1", ["c++", "c#"]),
    ],
)
def test_words(text, words):
    assert words_of(text) == words


def test_a_word_that_every_group_has_names_none():
    counted = WordCounts.of(["help cat", "help cat fur", "help cat fur", "help dog", "help dog", "help dog fur", ""])
    cats, dogs = keywords(counted, [np.arange(3), np.arange(3, 6)])
    assert cats == [("cat", 1, 0.5), ("fur", 2 / 3, 0.5)]
    assert dogs == [("dog", 1, 0.5)]
    assert keywords(counted, [np.arange(6)])[0][0].word == "help"


@pytest.mark.parametrize(
    ("texts", "names"),
    [
        (["Visual Studio", "wine that is red"], ["visual studio", "red, wine"]),
        (["I think 2 cards, 20 fees, a card", "charged, charges, charging"], ["card, fees", "charged"]),
        (["Top-up", "up the creek"], ["top up", "creek"]),
        (["E100 404", "404 500"], ["e100", "404 500"]),
        (["忘记密码", "退款"], ["忘记密码", "退款"]),
    ],
)
def test_names(texts, names):
    doubled = [text for text in [*texts, "unrelated"] for _ in range(2)]
    groups = list(np.arange(2 * len(texts)).reshape(-1, 2))
    assert group_names(doubled, groups, keywords(WordCounts.of(doubled), groups)) == names


def test_two_groups_do_not_share_a_name():
    words = [[Keyword(word, 1, 0.5) for word in each] for each in ("abcd", "bace", "axyz")]
    assert group_names([""] * 3, list(np.arange(3)[:, None]), words) == ["a, b, c, d", "b, a, c, e", "a, x, y"]
