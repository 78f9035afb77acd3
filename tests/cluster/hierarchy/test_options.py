import pytest

from covey import InputError
from covey.cluster import Birch, Chameleon, Cure, Genie, Rock


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Birch(threshold=-1), "threshold must be"),
        (Birch(branching_factor=1), "at least 2"),
        (Birch(memory_limit=1e-4), "memory_limit must be above"),
        (Cure(shrinkage=2), "at most 1"),
        (Rock(theta=1), "theta must be"),
        (Genie(gini_threshold=2), "at most 1"),
        (Chameleon(part_share=0), "above 0"),
    ],
)
def test_bad_options(model, message):
    with pytest.raises(InputError, match=message):
        model.fit([0, 1, 5, 7])
