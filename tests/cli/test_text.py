"""`covey cluster --text`, and `covey predict` after it."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest
from samples import NAME_AND_FIT, ROOT

import covey

TICKETS = ROOT / "examples" / "tickets.csv"
MODEL = "covey-out/model.covey"


@pytest.fixture
def cluster(command):
    def run(file, *flags):
        done = command("cluster", file, "--text", "message", "--json", *flags)
        assert done.code == 0, done.err
        return json.loads(done.out), pd.read_csv("covey-out/labels.csv")

    return run


@pytest.mark.parametrize(
    ("flags", "method"),
    [
        (["-k", "3"], "kmeans"),
        (["-k", "2:3", "--seed", "1"], "kmeans"),
        (["--set", "n_neighbors=6"], "leiden"),
        (["--method", "leiden", "-k", "3"], "leiden"),
    ],
)
def test_the_teams_are_found_and_named(command, cluster, flags, method):
    result, rows = cluster(TICKETS, "--compare", "team", *flags)
    assert (result["method"], result["metric"], result["n_clusters"]) == (method, "cosine", 3)
    assert result["comparison"]["adjusted_rand"] > 0.85
    assert {group["words"][0]["word"] for group in result["groups"]} == {"password", "card", "parcel"}
    pd.testing.assert_frame_equal(rows.drop(columns=["cluster", *NAME_AND_FIT]), pd.read_csv(TICKETS))
    for number, group in enumerate(result["groups"]):
        typical = rows.iloc[[row - 1 for row in group["typical"]]]
        assert typical["message"].tolist() == group["typical_texts"]
        assert set(typical["cluster"]) == {number}
    assert command("predict", MODEL, TICKETS).out == Path("covey-out/labels.csv").read_text()


def test_empty_repeated_and_new_texts(command, cluster):
    texts = pd.read_csv(TICKETS)["message"].tolist()
    pd.DataFrame({"n": range(63), "message": [*texts, *texts, "", "the", "zebra"]}).to_csv("t.csv", index=False)
    result, rows = cluster("t.csv", "-k", 3)
    labels = rows["cluster"].tolist()
    assert labels == [*labels[:30], *labels[:30], -1, -1, -1]
    assert "3 rows with no text" in result["notices"][0]
    assert all(len(set(group["typical_texts"])) == 3 for group in result["groups"])
    Path("new.csv").write_text("Message\nWhere is my parcel now\nreset the password please\nno known words here\n")
    predicted = pd.read_csv(io.StringIO(command("predict", MODEL, "new.csv").out))
    assert predicted["cluster"].tolist() == [labels[2], labels[0], -1]
    assert covey.load(MODEL).predict("refund").tolist() == [labels[1]]
    with pytest.warns(UserWarning, match="label -1"):
        assert covey.load(MODEL).predict(pd.DataFrame({"message": [None]})).tolist() == [-1]


@pytest.mark.parametrize("n_rows", [2, 12])
def test_one_text_over_and_over(cluster, n_rows):
    Path("t.csv").write_text("message\n" + "printer jam\n" * n_rows)
    result, _ = cluster("t.csv")
    assert result["sizes"] == [n_rows]


def test_text_stays_text(command):
    texts = ["<script>alert(1)</script> \x1b[2J red wine", "=cmd() red wine", "<b>cold</b> beer", "cold\nbeer"]
    pd.DataFrame({"<i>": texts}).to_csv("t.csv", index=False)
    done = command("cluster", "t.csv", "--text", "<i>", "-k", 2)
    page = Path("covey-out/report.html").read_text()
    assert "Group 0: red wine (2 rows, 50%)" in done.out
    assert "&lt;script&gt;" in page
    assert not any(markup in page for markup in ("<script>a", "<b>", "<i>", "\x1b"))
    assert "\x1b" not in done.out
    assert "'=cmd()" in Path("covey-out/labels.csv").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--text mesage", 'Did you mean "message"'),
        ("--text id", "share a word"),
        ("--text message --embed message", "not both"),
        ("--text message --scale standard", "--scale does not apply"),
        ("--text message --steps", "--steps does not apply"),
        ("--text message --stream", "--stream does not apply"),
        ("--text message --ignore id", "--ignore does not apply"),
        ("--text message --categorical id", "--categorical"),
        ("--text message --with other.csv", "--with does not apply"),
        ("--text message --metric gower", "take --metric cosine"),
        ("--text message --set resolutoin=2", 'Did you mean "resolution"'),
        ("--text message -k 31", "31"),
        ("--embed-model folder", "goes with --embed"),
        ("--with other.csv", "--with goes with a file of vectors"),
    ],
)
def test_refusals(command, flags, message):
    done = command("cluster", TICKETS, *flags.split())
    assert (done.code, done.out) == (2, "")
    assert message in done.err
    assert not Path("covey-out").exists()


def test_a_column_of_text_that_is_left_out_points_to_the_flag(command):
    pd.DataFrame({"n": range(200), "message": [f"about order {n}" for n in range(200)]}).to_csv("t.csv", index=False)
    done = command("cluster", "t.csv", "--method", "kmeans", "-k", 2)
    assert 'leaves out "message"' in done.err
    assert "--text COLUMN" in done.err
