from covey.discover.sweep import Trial, elbow


def test_the_elbow():
    assert elbow([Trial(k, 0, cost) for k, cost in enumerate([100, 60, 20, 18, 17], start=2)]) == 4
    assert elbow([Trial(k, 0, cost) for k, cost in enumerate([4, 3, 2, 1], start=2)]) is None
