import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from samples import PENGUINS, mixed_table


@pytest.mark.parametrize("method", ["mixture", "hidden-markov", "recursive"])
def test_bic_chooses_the_number_of_groups(command, method):
    mixed_table(200).to_csv("t.csv", index=False)
    done = command("cluster", "t.csv", "--method", method, "-k", "1:5", "--json")
    result, labels = json.loads(done.out), pd.read_csv("covey-out/labels.csv")
    assert result["n_clusters"] == min(result["sweep"], key=lambda trial: trial["bic"])["n_clusters"] == 3
    assert_array_equal(labels.filter(like="membership_").to_numpy().argmax(axis=1), labels["cluster"])
    assert 'id="bic"' in Path("covey-out/report.html").read_text()
    assert not done.err


def test_the_search_names_its_winner(command):
    done = command("cluster", PENGUINS, "--method", "mixture-search", "-k", "2:4", "--columns", "flipper_length_mm")
    assert "Of 6 fits, the covariance model E with 2 components has the best BIC." in done.out
    assert 'id="density"' in Path("covey-out/report.html").read_text()
