import numpy as np
import pandas as pd

from covey.columns.kinds import infer_columns
from covey.discover.profiles import profile_columns
from covey.discover.spec import ModelOptions
from covey.workflows.cluster.analysis import analyse_clusters
from covey.workflows.cluster.summary import runner_up_sentence, summary_lines, summary_sentences


def test_the_summary_names_the_groups_what_parts_them_and_how_far_to_trust_them():
    noise = np.random.default_rng(0).normal(size=(2, 100))
    is_rich = np.arange(100) >= 60
    table = pd.DataFrame({"q1": 20 * is_rich + noise[0], "height": noise[1]})
    table["q1_in_cents"] = 100 * table["q1"]
    table.attrs["covey.labels"] = {"q1": "Income"}
    analysis = analyse_clusters(table, ModelOptions("kmeans", range(2, 3)))
    assert summary_lines(analysis) == ["Group 0 (60%): low Income", "Group 1 (40%): high Income"]

    extra = pd.DataFrame({"churn": np.arange(100) < 30})
    (churn,) = infer_columns(extra)
    profiled = profile_columns([churn], [churn.encode(extra["churn"])], analysis.labels)
    assert summary_sentences(analysis._replace(stabilities=[0.9, 0.5]), profiled) == [
        "They differ most in Income.",
        "The share with churn runs from 0% in group 1 to 50% in group 0, against 30% overall.",
        "Take care: group 1 changes when the rows are resampled. The rest hold.",
    ]


def test_a_runner_up_is_told_in_words():
    candidate = {"method": "kmeans", "n_clusters": 4, "agreement": 0.7, "command": "covey cluster FILE"}
    assert runner_up_sentence(candidate) == "4 groups by kmeans; much like the choice"
    described = candidate | {"description": "4 round groups", "agreement": 0.1}
    assert runner_up_sentence(described) == "4 round groups; unlike the choice"
