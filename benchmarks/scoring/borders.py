"""Fit the network that judges a border, to invented shapes alone. Run `python -m benchmarks.scoring.borders`.

The other networks take its odds as inputs, so they must then be fitted again, from an empty folder.
"""

from functools import partial

import numpy as np

from benchmarks.scoring.networks import write_networks
from benchmarks.scoring.scenes import scene
from benchmarks.scoring.training import Schedule, Task, fit_network, log_loss_slope
from covey.columns.schema import Schema
from covey.discover.auto.border_features import BORDER_FEATURES
from covey.discover.auto.evidence import Evidence
from covey.discover.auto.methods import ViewMethods
from covey.discover.auto.plan import plan_views
from covey.discover.auto.scoring_network import ScoringNetwork
from covey.discover.auto.search import measured_view
from covey.discover.views.fitting import ViewFitter
from covey.discover.views.sample import RowSample
from covey.engine.arrays import Floats, Ints

N_SCENES = 1280
BORDERS_PER_SCENE = 200
SCHEDULE = Schedule(n_hidden=16, n_epochs=40, batch_size=8, rate=0.01, decay=0.002, dropout=0)


def fit_border_network(n_scenes: int = N_SCENES) -> ScoringNetwork:
    return fit_network(BORDER_FEATURES, list(map(_task, range(n_scenes))), SCHEDULE, seed=0)


def _task(seed: int) -> Task:
    """A sample of one scene's borders, in which a candidate with many counts for little more than one with few."""
    rows, truth = scene(seed)
    sample = RowSample.of(Schema.of(rows).encode(rows), np.ones(len(rows)))
    fitter = ViewFitter(sample)
    evidence = Evidence.of(fitter)
    features, targets, weights = [], [], []
    for plan in plan_views(fitter, None)[:2]:
        view = measured_view(ViewMethods(fitter, plan, [], evidence.n_observations, 0), evidence)
        for fit, borders in zip(view.fits, view.borders, strict=True):
            features.append(borders.features)
            targets.append(_reality(fit.labels, truth[sample.rows], borders.pairs))
            weights.append(np.full(len(borders.pairs), len(borders.pairs) ** -0.7))
    shares = np.concatenate(weights)
    picks = np.random.default_rng(seed).choice(len(shares), BORDERS_PER_SCENE, p=shares / shares.sum())
    slope = partial(log_loss_slope, np.concatenate(targets)[picks], 1 / BORDERS_PER_SCENE)
    return Task(np.vstack(features)[picks].astype(np.float32), slope)


def _reality(labels: Ints, truth: Ints, pairs: Ints) -> Floats:
    """A border is real if its two sides share no true group, and neither is mostly noise."""
    table = np.zeros((labels.max() + 1, truth.max() + 2))
    np.add.at(table, (labels, truth), 1)
    known = table[:, :-1]
    sizes = known.sum(axis=1)
    shared = known[pairs].min(axis=1).sum(axis=1) / sizes[pairs].min(axis=1).clip(1)
    is_noise = (sizes < table[:, -1])[pairs].any(axis=1)
    return np.where(is_noise, 0, np.clip(1.15 - 4 * shared, 0, 1))


if __name__ == "__main__":
    write_networks({"border": fit_border_network()})
