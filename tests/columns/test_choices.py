import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading import as_csv, read_text

from covey.cluster import KMeans, KModes
from covey.distance import pairwise
from covey.regress import LinearRegression
from covey.table import Scaler, describe

OWNS = ["Car;Bike", "Car", "Bike", "Bus", "Bike;Bus", "Car;Bike;Bus"]
COSTS = [12, 10, 2, 5, 7, 17]
CODES = ["1,3", "2", "2,4", "1", "1,2", "3"]
HEIGHTS = [1.75, 1.62, 1.81, 1.55, 1.91, 1.73]


@pytest.mark.parametrize(
    ("sep", "beside", "answers", "kind", "is_told"),
    [
        (",", COSTS, OWNS, "choices", False),
        (",", COSTS, [answer.replace(";", ", ") for answer in OWNS], "choices", False),
        (",", COSTS, ["1;3", "2", "2;4", "1", "1", "3"], "choices", False),
        (",", COSTS, ["1,3,4", "2", "2,4", "1", "1,2", "3"], "choices", False),
        (",", HEIGHTS, CODES, "choices", True),
        (",", COSTS, ["Car;Bike", "Car;Bus", "Car", "Car;Bike;Bus", "Car", "Car"], "choices", False),
        (",", HEIGHTS, [*CODES[:5], "99"], "choices", True),
        (",", COSTS, CODES, "choices", True),
        (";", COSTS, CODES, "number", True),
        (";", COSTS, ["1,5", "2", "2,5", "5", "1", "3,5"], "number", False),
        (",", COSTS, ["Ely, UK", "Ayr, UK", "UK", "Pau, France", "Ely, UK", "France"], "category", False),
        (",", COSTS, ["Yes, often", "Yes, rarely", "No", "Yes", "No", "No, never"], "category", False),
    ],
)
def test_what_is_taken_for_choices(sep, beside, answers, kind, is_told):
    table, notices = read_text(as_csv(sep, other=beside, answer=answers))
    assert (describe(table)["kind"]["answer"], "choices" in notices) == (kind, is_told)


def test_the_kind_can_be_declared_either_way():
    text = as_csv(";", cost=COSTS, answer=CODES)
    for kind, first in {"choices": "1,3", "number": 1.3, "category": "1,3"}.items():
        table, notices = read_text(text, kinds={"answer": kind})
        assert (describe(table)["kind"]["answer"], table["answer"][0], notices) == (kind, first, "")


def test_methods_see_an_indicator_for_each_choice():
    table = pd.DataFrame({"owns": OWNS})
    assert pairwise(table, metric="manhattan")[0].tolist() == [0, 1, 1, 3, 2, 1]
    assert KModes(2, random_state=0).fit(table).feature_names_in_.tolist() == ["owns[Bike]", "owns[Bus]", "owns[Car]"]
    assert Scaler().fit_transform(table)["owns[Car]"].tolist() == [1, 1, 0, 0, 0, 1]
    assert describe(table).loc["owns", ["top", "top_share"]].tolist() == ["Bike", 4 / 6]
    model = KMeans(2, random_state=0).fit(table.to_numpy())
    assert model.predict([["Bike;Car"]])[0] == model.labels_[0]


@pytest.mark.parametrize("formula", ["cost ~ owns", "cost ~ .", "cost ~ `owns[Car]` + `owns[Bus]` + `owns[Bike]`"])
def test_a_formula_takes_choices(formula):
    model = LinearRegression(formula).fit(pd.DataFrame({"owns": OWNS, "cost": COSTS}))
    with pytest.warns(UserWarning, match='"owns" has "Boat" in 1 row, which count as not chosen'):
        assert model.predict(pd.DataFrame({"owns": ["bus; Car", "Boat;Bike"]})) == pytest.approx([15, 2])


@pytest.mark.parametrize(
    "line",
    [
        "cluster t.csv -k 2",
        "cluster t.csv -k 2 --stream --method kmeans --ignore rich",
        "classify t.csv --target rich --method naive-bayes",
        "regress t.csv --formula cost~owns",
        "pca t.csv --ignore rich",
    ],
)
def test_every_command_takes_choices_and_its_model_remembers_them(line, command):
    Path("t.csv").write_text(as_csv(owns=OWNS * 4, cost=COSTS * 4, rich=["yes", "yes", "no", "no", "no", "yes"] * 4))
    done = command(*line.split())
    assert done.code == 0, done.err
    Path("new.csv").write_text(as_csv(owns=["Car"], cost=[10], rich=["yes"]))
    one, whole = (command("predict", "covey-out/model.covey", name) for name in ("new.csv", "t.csv"))
    assert one.err == ""
    first, second = (pd.read_csv(io.StringIO(each.out)) for each in (one, whole))
    assert first.iloc[0].tolist() == pytest.approx(second.iloc[1].tolist())


def test_describe_shows_the_choices(command):
    text = as_csv(owns=[*OWNS, ""], cost=[*COSTS, np.nan]).encode() + b"Car,3\n"
    assert 'owns: split at ";" into the choices "Bike", "Bus", "Car"' in command("describe", "-", stdin=text).out
    owns = json.loads(command("describe", "-", "--json", stdin=text).out)["columns"][0]
    assert (owns["kind"], owns["gaps"], owns["format"]["choices"]) == ("choices", 1, ["Bike", "Bus", "Car"])
