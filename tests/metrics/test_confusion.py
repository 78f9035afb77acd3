import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import example, from_r
from sklearn import metrics as peer

import covey
from covey.engine.errors import Notice
from covey.metrics import confusion_report


def test_the_confusion_example():
    truth, taken, counts = list("ynyn"), list("yynn"), [15, 10, 5, 70]
    for report in (
        confusion_report(np.repeat(truth, counts), np.repeat(taken, counts)),
        confusion_report(truth, taken, sample_weight=counts),
    ):
        for name, expected in example("evaluation-confusion").expected.items():
            assert_allclose(
                getattr(report, name, None) or report.by_class[name]["y"], expected, atol=1e-5, err_msg=name
            )
    assert_array_equal(report.table, [[70, 10], [5, 15]])
    assert "0.85 (0.7647 to 0.9135)" in str(report)
    assert confusion_report(truth, taken, sample_weight=counts, pos_label="n").sensitivity == 0.875
    assert [text.get_text() for text in covey.plot.confusion(report).texts] == ["70", "10", "5", "15"]


def test_three_classes():
    expected = from_r("classify")["agreement"]
    truth, taken = (part.ravel().repeat(np.ravel(expected["table"])) for part in np.indices((3, 3)))
    report = confusion_report(truth, taken)
    assert_allclose([report.kappa, report.mcnemar_p], [expected["kappa"], expected["bowker"]])
    assert report.f1 == pytest.approx(peer.f1_score(truth, taken, average="macro"))
    assert_array_equal(confusion_report(truth, taken, labels=[2, 1, 0]).table, np.flip(expected["table"]))


def test_edges_of_the_confusion_report():
    perfect = confusion_report(["<b>"] * 9, ["<b>"] * 9)
    assert perfect.accuracy_interval == pytest.approx((0.025 ** (1 / 9), 1))
    assert np.isnan([perfect.kappa, perfect.mcnemar_p, perfect.specificity]).all()
    assert "<b>" not in perfect._repr_html_()
    with pytest.warns(Notice, match="1 row with no true class"):
        assert confusion_report([1, None, 2], [1, 2, 1]).accuracy == 0.5
