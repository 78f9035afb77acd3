"""Tables and stored answers that several tests use."""

import hashlib
import json
import os
import subprocess
import sys
import zipfile
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

TESTS = Path(__file__).parent
ROOT = TESTS.parent
# What `covey cluster` writes after each row's cluster.
NAME_AND_FIT = ["cluster_name", "confidence", "outlier"]
PENGUINS = ROOT / "examples" / "penguins.csv"


@cache
def from_r(topic):
    return json.loads((TESTS / "r" / f"{topic}.json").read_text())


@cache
def _examples():
    return json.loads((TESTS / "data" / "worked_examples.json").read_text())


def example(name):
    """A textbook's numbers, recomputed in R."""
    found = _examples()[name]
    return SimpleNamespace(given=found["input"], expected=found["expected"], tolerance=found["tolerance"])


def examples(prefix):
    return [name for name in _examples() if name.startswith(prefix)]


def blobs(n_rows, width, n_centres, seed=0, spread=3, dtype=float):
    rng = np.random.default_rng(seed)
    centres = rng.normal(0, spread, (n_centres, width))
    return (centres[rng.integers(n_centres, size=n_rows)] + rng.normal(size=(n_rows, width))).astype(dtype)


def with_gaps(values, share=0.1, seed=0):
    """The first column stays whole, so that every two rows have something in common."""
    gaps = np.random.default_rng(seed).random(values.shape) < share
    gaps[:, 0] = False
    return np.where(gaps, np.nan, values).astype(values.dtype)


def four_corners(sizes=(60, 50, 30, 20), seed=0):
    """Two far pairs of tight groups, of falling size, and each row's group."""
    rng = np.random.default_rng(seed)
    truth = rng.permutation(np.repeat(range(4), sizes))
    x, y = (np.array([[0, 0], [0, 10], [40, 0], [40, 14]])[truth] + rng.normal(size=(len(truth), 2))).round(3).T
    return pd.DataFrame({"x": x, "y": y}), truth


def mixed_table(n_rows=90, seed=0):
    """Three plain groups, of falling size, in two numbers and two categories."""
    rng = np.random.default_rng(seed)
    groups = rng.permutation(np.repeat([0, 1, 2], [n_rows - n_rows // 3 - n_rows // 5, n_rows // 3, n_rows // 5]))
    return pd.DataFrame(
        {
            "colour": np.array(["red", "green", "blue"])[groups],
            "height": 10.0 * groups + rng.normal(size=n_rows),
            "shape": np.array(["round", "flat", "long"])[groups],
            "width": 10.0 * (groups == 1) + rng.normal(size=n_rows),
        }
    )


def r_mixed_table():
    table = pd.DataFrame(from_r("distances")["mixed"])
    return table.assign(grade=pd.Categorical(table["grade"], ["low", "mid", "high"], ordered=True))


def r_medoid_table(metric):
    return pd.DataFrame(from_r("medoids")["mixed"]) if metric == "gower" else np.array(from_r("medoids")["X"])


def same_partition(a, b):
    return len(set(zip(a, b, strict=True))) == len(set(a)) == len(set(b))


def python(code, *, cwd=None, check=True, **environment):
    """Run code in a new process."""
    env = {name: str(value) for name, value in (os.environ | environment).items() if value is not None}
    done = subprocess.run([sys.executable, "-c", code], env=env, cwd=cwd, capture_output=True, text=True, timeout=400)
    assert not (check and done.returncode), done.stderr
    return done


def r_classes(name):
    """A table of three numbers and two categories, and its classes."""
    table = pd.DataFrame(from_r("classify")[name])
    return table.drop(columns="y"), table["y"]


def damaged(content, seed):
    """Cut short, or with a few bytes changed, lost or added."""
    rng = np.random.default_rng(seed)
    at, noise = int(rng.integers(len(content))), rng.bytes(int(rng.integers(1, 4)))
    rests = [b"", noise + content[at + len(noise) :], content[at + len(noise) :], noise + content[at:]]
    return content[:at] + rests[rng.choice(4, p=[0.15, 0.55, 0.15, 0.15])]


def edit_model(path, old, new):
    """Change the text of a model file's manifest, and give it the digest to match."""
    with zipfile.ZipFile(path) as archive:
        arrays = {each.filename: archive.read(each) for each in archive.filelist[:-1]}
        checksums = sorted([each.filename, each.CRC] for each in archive.filelist[:-1])
        manifest = json.loads(archive.read("model.json").decode().replace(old, new))
    manifest["digest"] = hashlib.sha256(json.dumps([manifest["model"], checksums]).encode()).hexdigest()
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (arrays | {"model.json": json.dumps(manifest)}).items():
            archive.writestr(name, content)


def word_counts(n_rows=150, width=60, n_topics=3, seed=0):
    """Sparse rows of positive numbers with no ties. Each topic has its own columns, and all share the first few."""
    rng = np.random.default_rng(seed)
    is_topical = np.arange(width) % n_topics == rng.integers(n_topics, size=(n_rows, 1))
    is_present = rng.random((n_rows, width)) < np.where(is_topical, 0.4, 0.03)
    is_present[:, 0] = True
    return csr_array(is_present * rng.uniform(0.5, 2, is_present.shape))
