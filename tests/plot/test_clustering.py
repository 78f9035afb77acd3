import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal
from samples import from_r, mixed_table
from sklearn import metrics

from covey import InputError, plot
from covey.cluster import OPTICS, KMeans
from covey.discover import choose_k
from covey.mixture import GaussianMixture

R = from_r("discover")
IRIS, THREE = np.array(R["X"]), mixed_table()[["height", "width"]]


def test_the_reports_figures_go_on_any_axes():
    def axes():
        return Figure().subplots()

    table, model = THREE.set_axis(["$a", "$b$"], axis=1), GaussianMixture(3, random_state=0)
    drawn = plot.projection(table, model.fit(table), ax=axes())
    assert_array_equal(drawn.lines[0].get_xydata(), table[model.labels_ == 0])
    assert (len(drawn.lines), drawn.get_ylabel(), drawn.yaxis.label.get_parse_math()) == (6, "$b$", False)
    mean = plot.silhouettes(table, model.labels_, ax=axes()).lines[0].get_xdata()[0]
    assert mean == pytest.approx(metrics.silhouette_score(table, model.labels_))
    choice = choose_k(KMeans(random_state=0), table, 4, n_references=2)
    assert_array_equal(plot.sweep(choice, "gap", ax=axes()).lines[0].get_ydata(), choice.table["gap"])
    curve = plot.density(model.fit(table[["$a"]]), table, ax=axes()).lines[-1]
    assert np.trapezoid(curve.get_ydata(), curve.get_xdata()) == pytest.approx(1, abs=0.05)
    assert "eachab" in plot.diagnostic(OPTICS().fit(table), table, ax=axes()).get_ylabel()
    with pytest.raises(InputError, match="no picture"):
        plot.diagnostic(KMeans(2).fit(table), table)
