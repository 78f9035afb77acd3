"""Write models.zip: model files of format 1, their tables, and what each model gave once it was loaded.

This runs only against commit 7e60896, the release that wrote format 1. It records how the files were made:

    git worktree add ../covey-7e60896 7e60896
    PYTHONPATH=../covey-7e60896/src:tests python tests/store/format1/make.py
"""

import json
import lzma
import subprocess
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from store.format1 import observations
from store.format1.cases import commands, estimator_cases, fit_estimator, fit_recommenders, run_model_command
from store.format1.observations import ARCHIVE, EXPECTED, FITTED, GRADES

import covey
from covey.distance import Gower

COMMIT = "7e60896"
N_ROWS = 60


def make_tables():
    rng = np.random.default_rng(0)
    groups = rng.permutation(np.repeat([0, 1, 2], [26, 20, 14]))

    def noise():
        return rng.normal(size=N_ROWS)

    def levels(names):
        """They follow the groups in most rows."""
        return np.array(names)[np.where(rng.random(N_ROWS) < 0.75, groups, rng.integers(3, size=N_ROWS))]

    def with_gaps(table):
        is_gap = rng.random(table.shape) < 0.05
        return table.mask(is_gap & (table.columns != "id"))

    numeric = pd.DataFrame(
        {"height": 10 + 5 * groups + noise(), "width": 8 + 5 * (groups == 1) + noise(), "depth": 6 + noise()}
    ).round(2)
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(60 * groups + rng.integers(90, size=N_ROWS), "D")
    mixed = numeric[["height", "width"]].assign(
        colour=levels(["red", "green", "blue"]),
        member=levels([True, False, True]),
        grade=levels(GRADES),
        joined=dates,
        id=[f"C{1000 + row}" for row in range(N_ROWS)],
    )
    flags = pd.DataFrame({name: levels(np.roll([1, 0, 0], shift)) for shift, name in enumerate("abcd")})
    targets = pd.DataFrame(
        {
            "species": levels(["ash", "birch", "cedar"]),
            "bought": np.where(groups + 1.5 * noise() > 1, "yes", "no"),
            "grade": np.array(GRADES)[np.digitize(groups + noise(), [0.3, 1.3])],
            "amount": (numeric["height"] - numeric["width"] + noise()).round(2),
            "cost": (numeric["depth"] + noise()).round(2),
            "visits": rng.poisson(2 + groups),
            "times": rng.integers(1, 4, N_ROWS),
        }
    )
    pairs = [(f"user{user}", f"film{item}") for user in range(12) for item in rng.choice(9, 5, replace=False)]
    ratings = pd.DataFrame(pairs, columns=["user", "item"]).assign(rating=rng.integers(1, 6, N_ROWS))
    words = ["sea", "war", "ship", "garden", "love", "king", "the", "storm"]
    texts = [" ".join(rng.choice(words, 5)) for _ in range(9)]
    distances = np.abs(numeric.to_numpy()[:, None] - numeric.to_numpy()[FITTED]).sum(axis=2)
    tables = {
        "numeric": numeric,
        "mixed": mixed,
        "gappy": with_gaps(numeric),
        "gappy-mixed": with_gaps(mixed),
        "ranked": mixed.drop(columns="colour"),
        "categories": mixed[["colour", "member", "grade"]],
        "flags": flags,
        "gappy-flags": flags.mask(np.eye(N_ROWS, 4, k=1, dtype=bool)).astype("Int64"),
        "one-column": numeric[["height"]],
        "redundant": numeric.assign(same=1.0, twice=2 * numeric["height"]),
        "counts": numeric[["height", "width"]].assign(visits=targets["visits"], times=targets["times"], a=flags["a"]),
        "distances": pd.DataFrame(distances.round(2)).add_prefix("row"),
        "affinities": pd.DataFrame(np.exp(-distances / 5).round(6)).add_prefix("row"),
        "places": numeric[["height", "width"]],
        "shapeless": pd.DataFrame({"x": noise(), "y": noise()}).round(2),
        "labelled": mixed.drop(columns="grade").join(targets),
        "targets": targets,
        "ratings": ratings,
        "purchases": ratings[["user", "item"]],
        "texts": pd.DataFrame({"item": [f"film{item}" for item in range(9)], "text": texts}),
    }
    tables["gappy-labelled"] = with_gaps(mixed.drop(columns="grade")).join(targets)
    return tables


def write_models(folder):
    """Saves each model, and returns what each is to be asked about."""
    cases = {}
    for name, label, table, options in estimator_cases():
        try:
            model, case = fit_estimator(folder, name, table, options)
        except covey.InputError as error:
            print(f"{name}-{label} is refused: {error}")
            continue
        covey.save(model, folder / f"{name}-{label}.covey")
        cases[f"{name}-{label}"] = case
    for name, model in fit_recommenders(folder).items():
        covey.save(model, folder / f"{name}.covey")
        cases[name] = {}
    covey.save(Gower(weights=[3, 1], kinds={"grade": GRADES}), folder / "Gower-alone.covey")
    cases["Gower-alone"] = {"table": "mixed"}
    for label, command, table, flags in commands():
        name = f"covey-{command}-{label}"
        try:
            run_model_command(folder, label, command, table, flags).rename(folder / f"{name}.covey")
        except ValueError as error:
            print(f"{name} is refused: {error}")
            continue
        cases[name] = {"table": table, "command": [command, *flags]}
    return cases


def without_failures(found):
    """A call that this release refuses may work in a later one."""
    if not isinstance(found, dict):
        return found
    kept = {key: value for key, value in found.items() if not (isinstance(value, dict) and "raises" in value)}
    return {key: without_failures(value) for key, value in kept.items()}


def unless_refused(function, *arguments):
    try:
        return function(*arguments)
    except ValueError as error:
        return {"raises": str(error)}


def record(folder, name, case):
    path = folder / f"{name}.covey"
    model = covey.load(path)
    found = {"loaded": observations.observe(model, folder, case)}
    if "table" in case and not hasattr(model, "recommend"):
        found["predicted"] = unless_refused(observations.predicted_by_command, folder, path, case)
    if hasattr(model, "partial_fit") or hasattr(model, "add"):
        found["continued"] = unless_refused(observations.learn_more, covey.load(path), folder, case)
    return case | without_failures(found)


def main():
    source = Path(covey.__file__).parent
    if not subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=source, text=True).startswith(COMMIT):
        raise SystemExit(f"{source} is not at commit {COMMIT}.")
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name, table in make_tables().items():
            table.to_csv(folder / f"{name}.csv", index=False)
        cases = {name: record(folder, name, case) for name, case in write_models(folder).items()}
        with zipfile.ZipFile(ARCHIVE, "w") as archive:
            for path in sorted([*folder.glob("*.csv"), *folder.glob("*.covey")]):
                archive.writestr(zipfile.ZipInfo(path.name), path.read_bytes(), zipfile.ZIP_DEFLATED, 9)
            expected = json.dumps(cases, separators=(",", ":"), allow_nan=False)
            archive.writestr(zipfile.ZipInfo(EXPECTED), lzma.compress(expected.encode(), preset=9))
    print(f"Wrote {len(cases)} models to {ARCHIVE}.")


if __name__ == "__main__":
    main()
