"""Every word of a name and every figure of a trait is read back, and checked against the table with pandas."""

import re

import numpy as np
import pandas as pd
import pytest

from covey.discover import explain

GRADE = r"(very |somewhat |)(high|low|middling)"


def generated(seed, n_groups):
    rng = np.random.default_rng(seed)
    n_rows = 60 * n_groups
    labels = rng.choice(n_groups, n_rows, p=rng.dirichlet(np.full(n_groups, 2)))

    def effect(scale):
        return (rng.normal(0, scale, n_groups) * (rng.random() < 0.7))[labels] + rng.normal(size=n_rows)

    table = pd.DataFrame(
        {
            "size": 50 + 4 * effect(3),
            "tiny": 0.99 + effect(2) / 1000,
            "spend": np.exp(6 + effect(1.5)),
            "claim": np.maximum(effect(1.5) - 1, 0) * 900,
            "kids": np.clip(effect(1.5), 0, 5).astype(int),
            "member": effect(2) > 0,
            "town": np.array(["Ely", "Hay", "Rye", "Wem", "Usk"])[np.clip(effect(2) + 2.5, 0, 4).astype(int)],
            "age": np.where(effect(1.5) > 1, np.nan, 40 + 5 * effect(2)),
        }
    )
    return table, labels


def meets(cells, words):
    """The rows that a condition in words picks out."""
    if words in ("missing", "known"):
        return cells.isna() == (words == "missing")
    if words in ("yes", "no"):
        return cells == (words == "yes")
    if cells.name == "town":
        return cells.isin(re.findall("[A-Z][a-z]+", words)) != words.startswith("other than")
    numbers = [float(each) for each in re.findall(r"-?[\d.]+", words)]
    tests = {
        "N": lambda: cells.isin(numbers),
        "N or N": lambda: cells.isin(numbers),
        "N to N": lambda: cells.between(*numbers),
        "outside N to N": lambda: ~cells.between(*numbers) & cells.notna(),
        "N or more": lambda: cells >= numbers[0],
        "N or less": lambda: cells <= numbers[0],
        "above N": lambda: cells > numbers[0],
        "below N": lambda: cells < numbers[0],
    }
    return tests[re.sub(r"-?[\d.]+", "N", words)]()


def check_grade(cells, is_member, adverb, adjective):
    median = cells[is_member].median()
    percentile = ((cells < median).sum() + (cells <= median).sum()) / 2 / cells.count()
    if adjective == "middling":
        assert 0.25 <= percentile <= 0.75
        assert cells[~is_member].min() < median < cells[~is_member].max()
    else:
        sign = 1 if adjective == "high" else -1
        assert sign * (median - cells.median()) > 0
        assert sign * (percentile - 0.5) >= {"somewhat ": 0.07, "": 0.15, "very ": 0.35}[adverb] - 1e-9


def check_figure(text, value):
    """It is the value rounded: to the digits shown, or to two figures."""
    number = float(text.replace(",", ""))
    last_digit = 10.0 ** -len(text.partition(".")[2])
    assert abs(number - value) <= 0.5001 * last_digit or (text.endswith("0") and abs(number / value - 1) <= 0.05)


def check_share(text, share):
    assert (text in ("all", "100%"), text == "0%") == (share == 1, share == 0)
    assert abs({"all": 100, ">99%": 99.75, "<1%": 0.25}.get(text) or float(text[:-1])) == pytest.approx(
        100 * share, abs=0.5001
    )


def check_tag(table, is_member, tag):
    tag = re.sub(r" \(.*\)$| where known", "", tag)
    if match := re.fullmatch(rf"{GRADE} (\w+)", tag):
        check_grade(table[match[3]], is_member, match[1], match[2])
        return
    column, adverb, words = re.fullmatch(r"(\w+):? (mostly |more often |)(.+)", tag).groups()
    hits = meets(table[column], words)
    share = hits[is_member].mean()
    assert share >= 0.85 - 1e-9 if not adverb else share > 0.5 if adverb == "mostly " else share > hits.mean()


def check_sentence(table, is_member, sentence):
    own, overall, also = re.fullmatch(r"(.+?)(?: where known)?, against (\S+) overall(?: \((.+)\))?", sentence).groups()
    if also and also.startswith("also "):
        for tag in re.split(", | and ", also.removeprefix("also ")):
            check_tag(table, is_member, tag)
    if match := re.fullmatch(r"(\w+) is (much |a little |)(high|low|middling)(?:er)?: (median |)(\S+)", own):
        cells = table[match[1]]
        check_grade(cells, is_member, {"much ": "very ", "a little ": "somewhat ", "": ""}[match[2]], match[3])
        average = "median" if match[4] else "mean"
        check_figure(match[5], cells[is_member].agg(average))
        check_figure(overall, cells.agg(average))
        if match[3] != "middling":
            assert (float(match[5].replace(",", "")) > float(overall.replace(",", ""))) == (match[3] == "high")
        return
    forms = [
        r"(?P<share>\S+) have (?P<column>\w+) (?P<words>.+)",
        r"(?P<column>\w+) is (?P<words>.+): (?P<share>\S+)",
        r"(?P<column>\w+): (?P<share>\S+) (?P<words>yes|no)",
    ]
    match = next(filter(None, (re.fullmatch(form, own) for form in forms)))
    cells = table[match["column"]]
    hits = meets(cells, match["words"])
    counts = cells.notna() | (match["words"] in ("missing", "known"))
    check_share(match["share"], hits[is_member & counts].mean())
    check_share(overall, hits[counts].mean())
    assert hits[is_member & counts].mean() > hits[counts].mean()


@pytest.mark.parametrize(("seed", "n_groups"), [*((seed, 2 + seed % 5) for seed in range(25)), (0, 40)])
def test_names_and_traits_are_true_of_their_groups(seed, n_groups):
    table, labels = generated(seed, n_groups)
    found = explain(table, labels).table
    assert found["name"].is_unique
    assert found["traits"].map(len).sum() > 0
    for label, group in found.iterrows():
        for sentence in group["traits"]:
            check_sentence(table, labels == label, sentence)
        for tag in re.split(r", (?![A-Z])", group["name"]) if group["traits"] else []:
            check_tag(table, labels == label, tag)


@pytest.mark.parametrize("seed", range(6))
def test_weights_give_the_words_of_repeated_rows(seed):
    table, labels = generated(seed, 4)
    weights = np.random.default_rng(seed).integers(0, 4, len(table))
    rows = np.repeat(np.arange(len(table)), weights)
    told = ["name", "share", "traits"]
    repeated = explain(table.iloc[rows], labels[rows]).table[told]
    pd.testing.assert_frame_equal(explain(table, labels, weights).table[told], repeated)
    pd.testing.assert_frame_equal(explain(table, labels, weights / weights.sum()).table[told], repeated)
