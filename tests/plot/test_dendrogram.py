import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from samples import blobs, mixed_table
from scipy.cluster import hierarchy

from covey import InputError
from covey.cluster import AgglomerativeClustering, KMeans
from covey.engine.palette import colour_of
from covey.plot import dendrogram
from covey.plot.style import MUTED


def drawn(model, **options):
    figure = Figure()
    axes = dendrogram(model, ax=figure.subplots(), **options)
    figure.draw_without_rendering()
    return axes, [label.get_text() for label in axes.get_yticklabels()]


def test_leaves_are_named_and_in_the_order_of_scipy():
    names = [f"$\\frac{{{i}$" for i in range(20)]
    model = AgglomerativeClustering(3).fit(pd.DataFrame(blobs(20, 2, 3), names))
    axes, leaves = drawn(model)
    assert leaves == [names[row] for row in hierarchy.leaves_list(model.linkage_)]
    [lines] = axes.collections
    assert [line[0, 0] for line in lines.get_segments()[2::3]] == list(model.distances_)
    assert set(map(to_hex, lines.get_colors())) == {MUTED, *map(colour_of, range(3))}
    assert len(set(map(to_hex, drawn(model, labels=model.cut(5))[0].collections[0].get_colors()))) == 6


def test_a_very_deep_tree_is_cut_and_folded():
    model = AgglomerativeClustering(linkage="single").fit(np.arange(20_000)[:, None] ** 2)
    assert np.bincount(model.cut(3)).tolist() == [19_998, 1, 1]
    axes, leaves = drawn(model, max_leaves=4)
    assert leaves == ["19999", "19998", "19997", "19,997 rows"]
    assert len(axes.patches) == 1


def test_what_has_no_tree_is_refused():
    with pytest.raises(InputError, match="KMeans builds no tree"):
        dendrogram(KMeans(1).fit([1]))


def test_the_command_cuts_one_tree_draws_it_and_prints_steps(command):
    mixed_table(30).assign(name=[f"<b>{i}" for i in range(30)]).to_csv("t.csv", index=False)
    found = json.loads(command("cluster", "t.csv", "--method", "agglomerative", "--json").out)
    assert (found["sizes"], len(found["sweep"])) == ([14, 10, 6], 9)
    assert found["cophenetic_correlation"] > 0.9
    assert "&lt;b&gt;29</text>" in Path("covey-out/report.html").read_text()
    Path("t.csv").write_text("x\n0\n1\n5\n")
    flags = ["--scale", "none", "--set", "linkage=single", "--set", "distance_threshold=2", "--steps"]
    out = command("cluster", "t.csv", "--method", "agglomerative", *flags).out
    assert "Step 2: Merge {0, 1} and 2 at 4" in out
    assert "2 groups in 3 rows" in out
