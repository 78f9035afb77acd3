import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import PENGUINS

import covey
from covey import InputError
from covey.discover import explain


def test_a_rules_precision_and_coverage_are_those_of_its_words():
    table = covey.read_table(PENGUINS)
    species, sizes = table["species"], table.iloc[:, 2:6]
    found = explain(sizes, species).table
    assert found["size"].to_dict() == {"Adelie": 152, "Chinstrap": 68, "Gentoo": 124}
    assert "low bill_depth_mm" in found.loc["Gentoo", "name"]
    for label, story in found.iterrows():
        meets = sizes.eval(story["rule"].replace("≥", ">=").replace("≤", "<="))
        hits = (meets & (species == label)).sum()
        assert_allclose([story["precision"], story["coverage"]], [hits / meets.sum(), hits / story["size"]])
        assert min(story["precision"], story["coverage"]) > 0.8
        assert set(species[story["typical"] + story["borderline"]]) == {label}


def test_typical_and_borderline_rows_noise_and_markup():
    table = pd.DataFrame({"<x>": [0, 1, 2, 3, 6, 10, 11, 12, 40]}, list("abcdefghi"))
    found = explain(table, [5, 5, 5, 5, 5, 2, 2, 2, -1])
    assert (found.table.loc[5, "typical"][0], found.table.loc[5, "borderline"][0], found.n_noise) == ("c", "e", 1)
    assert "Rule: <x> < 8: 100% precise, covers 100%" in str(found)
    assert "<x>" not in found._repr_html_()
    assert explain(table, [0] * 9).table["rule"].tolist() == [""]
    assert explain(table, [-1] * 9).n_noise == 9
    with pytest.raises(InputError, match="2 labels, but there are 9 rows"):
        explain(table, [0, 1])


def test_a_small_group_in_a_large_table_is_explained(monkeypatch):
    monkeypatch.setattr("covey.discover.grouping.MAX_ROWS_SAMPLED", 100)
    table = pd.DataFrame({"town": ["Hay"] * 3 + ["Ely", "Rye"] * 1000})
    assert explain(table, table["town"] == "Hay").table.loc[True, ["rule", "precision", "coverage"]].tolist() == [
        "town is Hay",
        1,
        1,
    ]


def test_weights_are_repeated_rows():
    table = covey.read_table(PENGUINS).iloc[:, :7]
    species = table.pop("species").to_numpy()
    weights = np.random.default_rng(0).integers(0, 4, len(table))
    rows = np.repeat(np.arange(len(table)), weights)
    weighted = explain(table, species, sample_weight=weights).table
    repeated = explain(table.iloc[rows], species[rows]).table
    pd.testing.assert_frame_equal(weighted.iloc[:, :7], repeated.iloc[:, :7])
