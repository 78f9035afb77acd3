import numpy as np
import pytest

from covey import InputError
from covey.metrics import confusion_report, gains_table, roc_table


@pytest.mark.parametrize(
    ("score", "arguments", "message"),
    [
        (confusion_report, ([1, 2], [1]), "1 label, but there are 2 rows"),
        (confusion_report, ([1, 2], [1, None]), "Row 1 of y_pred"),
        (confusion_report, ([1, 2], ["1", "2"]), "text and the other numbers"),
        (roc_table, ([1, 1], [0.2, 0.3]), "only one class"),
        (roc_table, ([1, 2, 3], [0.2, 0.3, 0.4]), "pos_label"),
        (gains_table, ([1, 2], [0.2, np.nan]), "Row 1 of y_score"),
    ],
)
def test_bad_input_is_named(score, arguments, message):
    with pytest.raises(InputError, match=message):
        score(*arguments)
