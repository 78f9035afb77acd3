import numpy as np
import pandas as pd
import pytest

from covey.columns.schema import Schema
from covey.discover import explain
from covey.discover.explanation import describe_groups
from covey.discover.profiles import profile_columns
from covey.discover.traits.table import trait_table
from covey.discover.wording import format_date, format_number


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def profiles_of(table, labels):
    encoded = Schema.of(table).encode(table)
    return profile_columns(encoded.columns, encoded.values.T, labels)


def test_a_group_in_the_middle_is_called_middling():
    labels = np.repeat(range(5), [80, 30, 30, 30, 30])
    centres = np.array([[55, 50], [25, 20], [25, 80], [85, 20], [85, 80]])
    table = pd.DataFrame(centres[labels] + 5 * noise(200, 2), columns=["income", "spending"])
    names = [set(name.split(", ")) for name in explain(table, labels).table["name"]]
    assert names[:3] == [
        {"middling income", "middling spending"},
        {"low income", "low spending"},
        {"low income", "high spending"},
    ]


def test_the_group_between_two_others_is_middling_however_far_from_the_mean():
    labels = np.repeat(range(3), 30)
    table = pd.DataFrame({"x": np.array([0, 90, 100])[labels] + noise(90) / 10})
    assert explain(table, labels).table["traits"][1] == ["x is middling: median 90, against 90 overall"]


def test_a_few_large_values_do_not_make_a_group_high():
    spend = np.tile(np.arange(100.0, 200), 2)
    spend[:3] = 1e6
    assert explain(pd.DataFrame({"spend": spend}), np.repeat([0, 1], 100)).table["name"].tolist() == [
        "no marked trait (no. 1)",
        "no marked trait (no. 2)",
    ]


def test_most_of_a_table_is_told_by_its_bound():
    table = pd.DataFrame({"spend": [*np.linspace(100, 190, 95), *np.linspace(900, 990, 5)]})
    found = explain(table, [0] * 95 + [1] * 5).table
    assert found["name"].tolist() == ["spend 190 or less", "high spend"]


def test_codes_counts_answers_gaps_and_labels():
    table = pd.DataFrame({"Parch": [0] * 99 + [1, 1, 2, 3] * 25 + [1], "Channel": [1] * 100 + [2] * 100})
    table["q1"] = [True, True, True, False] * 25 + [False] * 100
    table["pay"] = [np.nan, 7.0] * 50 + [7.0] * 100
    table.attrs["covey.labels"] = {"q1": "Do you drive?"}
    labels = np.repeat([0, 1], 100)
    traits = [explain(table[[name]], labels).table["traits"][0] for name in table]
    assert traits == [
        ["99% have Parch 0, against 50% overall"],
        ["all have Channel 1, against 50% overall"],
        ['"Do you drive?": 75% yes, against 38% overall'],
        ["pay is missing: 50%, against 25% overall"],
    ]


def test_ordered_levels_and_dates():
    scale = ["never", "rarely", "monthly", "weekly", "daily"]
    table = pd.DataFrame(
        {
            "visits": pd.Categorical(["never", "never", "rarely"] * 10 + scale[2:] * 10, scale, ordered=True),
            "joined": pd.to_datetime(["2019-03-05", "2019-03-20"] * 15 + ["2021-07-01", "2021-07-09"] * 15),
        }
    )
    assert explain(table, np.repeat([0, 1], 30)).table["traits"][1] == [
        "joined is later: typically Jul 2021, against May 2020 overall",
        "visits is monthly or higher: 100%, against 50% overall",
    ]


def test_columns_that_say_the_same_are_told_once():
    labels = np.repeat([0, 1], 60)
    table = pd.DataFrame({"internet": ["No"] * 60 + ["DSL", "Fibre"] * 30})
    for at, name in enumerate(["backup", "tv", "films", "support"]):
        table[name] = np.where(labels, np.where(noise(120, 4)[:, at] > 0, "Yes", "No"), "No internet service")
    table["length"] = 10 * labels + noise(120)
    table["width"] = 2 * table["length"]
    table["age"] = 10 * labels + noise(240)[120:]
    traits = explain(table, labels).table["traits"]
    assert traits[0][0] == "internet is No: 100%, against 50% overall (backup, tv and 2 more say the same)"
    assert "No internet service" not in str(traits.tolist())
    # Age parts the same two groups, but has nothing to do with length within them.
    assert [(each.split()[0], each.partition("(")[2]) for each in traits[0][1:]] == [
        ("length", "also low width)"),
        ("age", ""),
    ]
    rows = trait_table(profiles_of(table, labels))
    assert {row.column: row.repeats for row in rows} == {
        "internet": ["backup", "tv", "films", "support"],
        "length": ["width"],
        "age": [],
    }


def test_150_groups_have_150_names():
    labels = np.repeat(range(150), 8)
    table = pd.DataFrame({"x": labels % 15 * 10 + noise(1200), "y": labels // 15 * 10 + noise(2400)[1200:]})
    names = explain(table, labels).table["name"]
    assert len({frozenset(name.split(", ")) for name in names}) == 150
    assert not names.str.contains("no.", regex=False).any()


def test_a_wide_table_is_told_by_its_few_telling_columns():
    labels = np.repeat(range(3), 20)
    table = noise(60, 300)
    table[labels == 0, 250] += 9
    table[labels == 1, 120] -= 9
    found = explain(table, labels).table
    assert [name.split(", ")[0] for name in found["name"][:2]] == ["high column 250", "low column 120"]
    assert found["rule"][0].startswith("column 250 ≥")


def test_profiled_columns_are_told_for_each_group_and_name_none():
    labels = np.repeat([0, 1], 20)
    table = pd.DataFrame({"age": 30 + 20 * labels + np.tile(np.arange(-10.0, 10) / 2, 2)})
    extra = pd.DataFrame({"churn": ["Yes"] * 20 + ["No"] * 20, "pay": np.tile(np.arange(20.0) + 40.5, 2)})
    schema = Schema.of(table)
    profiles, profiled = profiles_of(table, labels), profiles_of(extra, labels)
    groups = describe_groups(schema, schema.encode(table), labels, profiles, table.index, profiled=profiled)
    assert [group.name for group in groups] == ["low age", "high age"]
    assert "churn" not in groups[0].rule
    assert groups[1].profiled == ("pay: 50, against 50 overall", "churn: 0% yes, against 50% overall")
    rows = trait_table(profiles, profiled)
    assert [(row.heading, row.is_profiled, [cell.text for cell in row.cells]) for row in rows] == [
        ("age", False, ["30", "50"]),
        ("pay", True, ["50", "50"]),
        ("churn: yes", True, ["100%", "0%"]),
    ]


def test_a_cells_effect_is_cliffs_delta():
    labels = np.repeat([0, 1, 2, -1], 25)
    values = (noise(100) + labels).round(1)
    (row,) = trait_table(profiles_of(pd.DataFrame({"x": values}), labels))
    naive = [np.sign(values[labels == group, None] - values[labels != group]).mean() for group in range(3)]
    assert [cell.effect for cell in row.cells] == pytest.approx(naive)


@pytest.mark.parametrize(
    "table",
    [
        {"x": [1.0] * 6},
        {"x": [np.nan] * 6, "y": [1, 2, 3, 4, 5, 6]},
        {"x": [np.nan, np.nan, 1.5, 2.5, 3.5, 9.0], "y": [None, None, "a", "b", "b", "c"]},
        {"x": np.array([1, 2, 30, 40, 500, 600]) * 1e-30},
        {"x": np.array([1, 2, 30, 40, 500, 600]) * 1e100},
    ],
)
@pytest.mark.parametrize("weights", [None, [0, 0, 1, 1e-9, 3, 1], [1, 1, 0, 0, 0, 0]])
def test_degenerate_columns_and_weights_still_get_names(table, weights):
    found = explain(pd.DataFrame(table), [0, 0, 1, 1, 2, 2], weights)
    assert found.table["name"].is_unique
    assert "nan" not in str(found)


def test_figures_are_rounded_by_the_spread():
    cases = [(32.69, 14), (5076.02, 800), (0.99462, 0.002), (12669.4, 9000), (0.00332, 1), (2008.03, 0.8)]
    assert [format_number(*case) for case in cases] == ["33", "5100", "0.9946", "13,000", "0", "2008"]
    assert [format_date(18_690.6, spread) for spread in (9000, 400, 20, 0.5)] == [
        "2021",
        "Mar 2021",
        "4 Mar 2021",
        "4 Mar 2021 14:24",
    ]
