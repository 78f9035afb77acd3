from itertools import product

import numpy as np
import pandas as pd
import pytest
from hmmlearn import hmm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from covey import InputError
from covey.mixture import HiddenMarkov, Mixture

STARTS, MOVES = np.array([0.5, 0.3, 0.2]), np.array([[0.8, 0.1, 0.1], [0.2, 0.7, 0.1], [0.1, 0.3, 0.6]])
LENGTHS = [250, 1, 49, 300]
unsettled = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def states(n_rows, seed=0, staying=0.9):
    rng = np.random.default_rng(seed)
    return np.cumsum((rng.random(n_rows) > staying) * rng.integers(1, 3, n_rows)) % 3, rng


def twins(family):
    """Rows, our options, and hmmlearn's model at the same start."""
    path, rng = states(600)
    shared = {"n_components": 3, "n_iter": 8, "tol": -np.inf, "init_params": ""}
    if family == "categorical":
        peer = hmm.CategoricalHMM(**shared)
        peer.emissionprob_ = rng.dirichlet(np.ones(4), 3)
        return (path + rng.integers(2, size=600))[:, None], {"levels_init": peer.emissionprob_}, peer
    if family == "poisson":
        peer = hmm.PoissonHMM(**shared)
        peer.lambdas_ = np.array([[1.0], [2], [6]])
        return rng.poisson(1 + 3 * path)[:, None], {"means_init": peer.lambdas_}, peer
    rows, peer = rng.normal(size=(600, 2)) + 1.5 * path[:, None], hmm.GaussianHMM(**shared, covars_prior=0)
    peer.covariance_type, peer.means_ = family, np.array([[0.0, 1], [1, 1], [2, 3]])
    peer.covars_ = np.ones((3, 2)) if family == "diag" else np.array([np.eye(2)] * 3)
    return rows, {"means_init": peer.means_, "covariances_init": 1, "covariance_type": family}, peer


@unsettled
@pytest.mark.parametrize("family", ["diag", "full", "poisson", "categorical"])
def test_hmmlearn(family, monkeypatch):
    monkeypatch.setattr("covey.engine.blocks.MAX_ROWS", 30)
    rows, options, peer = twins(family)
    peer.startprob_, peer.transmat_ = STARTS, MOVES
    options |= {"families": family if family in ("poisson", "categorical") else None, "tol": 0, "max_iter": 8}
    model = HiddenMarkov(3, startprob_init=STARTS, transmat_init=MOVES, **options).fit(rows, lengths=LENGTHS)
    peer.fit(rows, LENGTHS)
    assert_allclose(model.transmat_, peer.transmat_, atol=1e-9)
    assert_allclose(model.startprob_, peer.startprob_, atol=1e-9)
    assert_allclose([model.log_likelihood_, model.score(rows, lengths=LENGTHS)], peer.score(rows, LENGTHS))
    assert model.bic_ == pytest.approx(peer.bic(rows, LENGTHS))
    assert_allclose(model.predict_proba(rows, LENGTHS), peer.predict_proba(rows, LENGTHS), atol=1e-9)
    assert model.decode(rows, LENGTHS)[0] == pytest.approx(peer.decode(rows, LENGTHS)[0])
    assert_array_equal(model.labels_, peer.predict(rows, LENGTHS))


@unsettled
def test_the_score_and_the_path_are_those_of_every_path_tried():
    start = {"startprob_init": STARTS, "transmat_init": MOVES, "means_init": [0, 1, 2], "covariances_init": 1}
    model, rows = HiddenMarkov(3, **start, max_iter=0).fit([0, 1, 2, 3]), np.array([2.5, np.nan, 0.1, 1.4, -1])
    emitted = np.nan_to_num(stats.norm.pdf(rows[:, None], [0, 1, 2]), nan=1)
    paths = np.array(list(product(range(3), repeat=5)))
    chances = STARTS[paths[:, 0]] * MOVES[paths[:, :-1], paths[:, 1:]].prod(1) * emitted[range(5), paths].prod(1)
    assert model.score(rows[:, None]) == pytest.approx(np.log(chances.sum()))
    assert_array_equal(model.predict(rows[:, None]), paths[chances.argmax()])


def test_the_order_of_the_rows_helps_and_a_sample_has_the_chains_moves():
    path, rng = states(3000, staying=0.97)
    table = pd.DataFrame({"level": rng.normal(1.5 * path), "kind": np.where(rng.random(3000) < path / 3, "a", "b")})
    model = HiddenMarkov(3, random_state=0).fit(table)
    plain = Mixture(3, tol=1e-5, n_init=2, random_state=0).fit(table)
    right = [np.mean(fit.means_.ravel().argsort().argsort()[fit.labels_] == path) for fit in (model, plain)]
    assert right[0] > 0.95 > 0.8 > right[1]
    drawn = model.sample(30_000)[1]
    assert_allclose(pd.crosstab(drawn[:-1], drawn[1:], normalize="index"), model.transmat_, atol=0.01)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(seed=st.integers(0, 999), form=st.sampled_from(["diag", "full", "tied"]))
def test_the_likelihood_never_falls(seed, form):
    path, rng = states(120, seed)
    model = HiddenMarkov(2, covariance_type=form, init_params="random", n_init=1, max_iter=50, random_state=seed)
    model.fit(rng.normal(size=(120, 2)) + path[:, None], lengths=[70, 50])
    assert len(model.collapsed_) or np.diff(model.lower_bounds_).min() > -1e-11


def test_a_forbidden_move_stays_forbidden_even_against_the_rows():
    rows = np.r_[np.linspace(0, 1, 20), np.linspace(50, 51, 20)][:, None]
    model = HiddenMarkov(2, startprob_init=[1, 0], transmat_init=[[0.9, 0.1], [0, 1]], means_init=[0, 50]).fit(rows)
    assert_allclose(model.transmat_, [[0.95, 0.05], [0, 1]])
    assert (np.diff(model.predict(rows[::-1])) >= 0).all()
    assert_allclose(model.predict_proba(rows[::-1]).sum(axis=1), 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lengths": [3, 2]}, "sum to 5"),
        ({"lengths": [6, 0]}, "at least 1"),
        ({"y": [3, 3]}, "lengths="),
        ({"sample_weight": 2}, "Mixture can"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        HiddenMarkov(2).fit([1, 2, 3, 7, 8, 9], **arguments)
