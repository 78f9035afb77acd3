import io
import json
from pathlib import Path

import pytest

from covey import read_baskets, read_sequences
from covey.engine.errors import Notice
from covey.io import chunks

BASKETS = [["tea", "milk"], ["milk", "tea", "jam"], ["bread"], ["jam", "tea"], ["milk", "tea"], ["bread", "jam"]]
RAGGED = "".join(",".join(basket) + "\n" for basket in BASKETS)
PADDED = "".join(",".join([*basket, "", ""][:3]) + "\n" for basket in BASKETS)
NUMBERS = [[1, 2], [2, 1, 3], [4], [3, 1]]
FIMI = "1 2\n2 1 3\n4\n3 1\n"


@pytest.fixture(params=[False, True], ids=["in memory", "streamed"])
def read(request, tmp_path):
    def read(text, **options):
        (tmp_path / "b.csv").write_text(text)
        baskets = read_baskets(tmp_path / "b.csv", stream=request.param, **options)
        return [sorted(basket) for basket in (baskets.compute() if request.param else baskets)]

    return read


def in_order(baskets):
    return [sorted(basket) for basket in baskets]


def with_keys(text):
    return "".join(f"{number},{line}\n" for number, line in enumerate(text.splitlines()))


@pytest.mark.parametrize(
    "text",
    [
        "item1,item2,item3\n" + PADDED,
        "Item 1,Item 2,Item 3\n" + RAGGED,
        "V1,V2,V3\n" + RAGGED,
        "order_id,product_1,product_2,product_3\n" + with_keys(PADDED),
        "TID,Items\n" + with_keys(RAGGED),
    ],
)
def test_a_header_is_no_basket(text, read):
    assert read(text) == in_order(BASKETS)


@pytest.mark.parametrize(
    "top",
    [
        "# till 4, Monday\n# by hand\n",
        "%made by the till\n",
        "Corner shop sales\n",
        "What was bought on Monday, by hand,\n",
        "Ely\n\n",
        "Items\n",
    ],
)
@pytest.mark.parametrize("body", [RAGGED, PADDED, "item1,item2,item3\n" + PADDED])
def test_titles_and_comments_are_no_baskets(top, body, read):
    with pytest.warns(Notice, match="titles or comments.*--skip 0"):
        assert read(top + body) == in_order(BASKETS)


def test_a_title_above_numbers(read):
    with pytest.warns(Notice, match="titles or comments"):
        assert read("Till 4, Monday\n" + FIMI) == in_order(NUMBERS)
    with pytest.warns(Notice, match="titles or comments"):
        assert read_sequences(io.StringIO("Visits\n1 -1 2 3 -1 -2\n")) == [[[1], [2, 3]]]


def test_a_doubtful_first_line_is_kept_and_skip_settles_it(read):
    with pytest.warns(Notice, match="If it is a title"):
        assert read("caviar\n" + RAGGED)[0] == ["caviar"]
    assert read("caviar\n" + RAGGED, skip=1) == read("caviar\n" + RAGGED, header=True) == in_order(BASKETS)
    assert read("Items\n" + RAGGED, skip=0)[0] == ["Items"]


def test_a_counter_before_the_items_is_no_item(read):
    with pytest.warns(Notice, match="first cell of each line"):
        assert read(with_keys(RAGGED)) == in_order(BASKETS)
    assert read(with_keys(RAGGED), layout="lines")[0] == ["0", "milk", "tea"]


def test_hashtags_are_items(read):
    assert read("#cat\n#cat,#dog\n#dog,#cat,#eel\n") == [["#cat"], ["#cat", "#dog"], ["#cat", "#dog", "#eel"]]


def test_identifiers_keep_every_digit(read):
    one, two = 10**21 + 1, 10**21 + 2
    assert read(f"{one} {two}\n{two}\n") == [[one, two], [two]]
    assert read(f"sku1,sku2\n{one},007\n007,\n{two},{one}\n") == [["007", str(one)], ["007"], [str(one), str(two)]]


@pytest.mark.parametrize("base", [10**15, 10**18, 10**22])
def test_identifiers_in_a_long_table_keep_every_digit(base):
    rows = [f"{base + item},{base + order}\n" for order, basket in enumerate(NUMBERS) for item in basket]
    baskets = read_baskets(io.StringIO("product_id,order_id\n" + "".join(rows) + f",{base}\n"))
    assert [sorted(int(item) - base for item in basket) for basket in baskets] == in_order(NUMBERS)


def test_each_file_of_a_folder_has_its_own_header(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 400)
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("item1,item2,item3\n" + PADDED * 5)
    assert read_baskets(tmp_path, stream=True).compute() == BASKETS * 10


def test_ratings_between_tabs_are_a_table(command):
    rows = [(user, item, 1 + user * item % 5, 880_000_000 + user) for user in range(1, 9) for item in range(user, 12)]
    Path("u.data").write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    result = json.loads(command("recommend", "u.data", "--json").out)
    assert result["method"] == "neighbors"
    assert '"V1" for the user, "V2" for the item and "V3" for the rating' in result["notices"][-1]


@pytest.mark.parametrize("stream", ["--stream", "--no-stream"])
def test_the_command_takes_a_layout(stream, command):
    Path("p.csv").write_text("tea,milk,jam\n2,1,0\n1,3,0\n0,0,2\n1,1,1\n")

    def commonest(*flags):
        result = json.loads(command("rules", "p.csv", stream, "--json", "--min-support", 3, *flags).out)
        return {item for line in result["itemsets"] for item in line["itemset"]}, len(result["notices"])

    assert commonest() == ({"tea", "milk"}, 1)
    assert commonest("--layout", "quantities") == ({"tea", "milk"}, 0)
    assert commonest("--layout", "values") == (set(), 0)
