import numpy as np
import pandas as pd

from covey.columns.kinds import infer_columns
from covey.discover.profiles import profile_columns
from covey.engine.formatting import format_percent, format_value


def profiles(table, columns, labels):
    return profile_columns(columns, [column.encode(table[column.name]) for column in columns], labels)


def test_profiles_are_in_the_tables_own_units():
    table = pd.DataFrame({"pay": [10, 30, 110, 130, None], "town": list("aabbb"), "same": 1.0})
    found = profiles(table, infer_columns(table), np.array([0, 0, 1, 1, 1]))
    assert [(each.column.name, round(each.between_share, 3)) for each in found] == [
        ("town", 1),
        ("pay", 0.962),
        ("same", 0),
    ]
    assert [each.groups[0][:2] for each in found] == [("a", "100%"), ("20", "15 to 25"), ("1", "100%")]
    assert found[1].overall.typical == "70"


def test_numbers_are_shown_with_the_digits_that_matter():
    assert [format_value(1234567.8), format_value(0.012345), format_value(2008.034, 0.8), format_value(np.nan)] == [
        "1,234,568",
        "0.0123",
        "2008.03",
        "–",
    ]
    assert [format_percent(share) for share in (0, 0.001, 0.5, 0.999, 1)] == ["0%", "<1%", "50%", ">99%", "100%"]
    assert format_percent(0.005) == "<1%"
