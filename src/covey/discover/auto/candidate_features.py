"""The inputs of the networks that score the candidates of a table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import entr, expit

from covey.discover.auto import overlaps
from covey.discover.auto.border_features import BORDER_FEATURES, BorderFeatures, Borders
from covey.discover.auto.evidence import Evidence
from covey.discover.auto.methods import Fit
from covey.discover.auto.partition_scores import column_scores, graph_scores, scatter_scores
from covey.discover.auto.plan import METHODS_BY_VIEW
from covey.discover.auto.scoring_network import load_network
from covey.discover.views.fitting import ViewFitter
from covey.discover.views.relevance import dependence
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import summarise

METHODS_TRIED = ("kmeans", "gaussian-mixture", "genie", "spectral", "leiden")
MIN_ROWS_COMPARED = 600
ROWS_COMPARED_A_GROUP = 12
MAX_COLUMNS_SCORED = 40
MAX_FEATURE = 10.0
BORDER_MEANS = (
    "edges across, over those of the narrower group's widest part",
    "density at the saddle, under the lower peak",
    "contrast of density",
    "valley on the line between the groups",
    "that valley, in standard errors",
    "distance of the means, in standard deviations",
    "gain of two normals over one",
)
Features = dict[str, Floats]


class MeasuredView(NamedTuple):
    """A view's candidates, and what its rows say of their borders."""

    roles: list[str]
    fits: list[Fit]
    borders: list[Borders]
    rows: Floats  # of the evidence
    measurer: BorderFeatures
    discrete_share: float  # of its variance, that dummies and two-valued columns hold
    effective_width: float  # how many columns, in effect, carry the distances, as a share of all


class Pool(NamedTuple):
    """Every candidate of a table."""

    fits: list[Fit]
    features: Features
    counts: Ints  # of each one's groups
    rands: Floats  # the adjusted Rand index of each pair

    @classmethod
    def of(cls, views: Sequence[MeasuredView], fitter: ViewFitter, evidence: Evidence) -> "Pool":
        fits = [fit for view in views for fit in view.fits]
        borders = [each for view in views for each in view.borders]
        view_of = np.repeat(np.arange(len(views)), [len(view.fits) for view in views])
        labels = np.array([fit.labels for fit in fits], np.int16 if len(fitter.values) < 2**15 else np.int32)
        counts = labels.max(axis=1).astype(int) + 1
        methods = np.array([METHODS_TRIED.index(fit.method) for fit in fits])
        picks = evidence.subsample(max(MIN_ROWS_COMPARED, ROWS_COMPARED_A_GROUP * int(np.quantile(counts, 0.95))))
        groups = _Groups(labels, counts, evidence.copies)
        border_features, separations, false_borders = _border_features(borders, groups)
        compared = labels[:, picks]
        sizes = np.bincount((compared + groups.starts[:-1, None]).ravel(), minlength=groups.starts[-1]).astype(float)
        partitions = overlaps.Partitions(compared, groups.starts, sizes, separations, view_of, methods)
        rands, findings = overlaps.compare(partitions, len(METHODS_TRIED))
        features = border_features | _overlap_features(findings, false_borders, groups, methods)
        features |= _agreement_features(rands, counts, view_of, methods)
        features |= _view_features(views, view_of, labels[:, evidence.rows])
        features |= _column_features(fitter, compared, picks)
        features |= _size_features(groups, evidence.n_observations)
        features |= {name: methods == number for number, name in enumerate(METHODS_TRIED)}
        for name in ("full", "tied"):
            features[f"{name} covariances"] = np.array([fit.settings.get("covariance_type") == name for fit in fits])
        features["shrunk covariances"] = np.array([fit.is_shrunk for fit in fits])
        return cls(fits, _finite(features), counts, rands)


class _Groups:
    """The groups of all the candidates, end to end."""

    def __init__(self, labels: Ints, counts: Ints, copies: Ints) -> None:
        self.counts = counts
        self.starts = np.append(0, np.cumsum(counts))
        self.shares = np.concatenate([np.bincount(own, copies) for own in labels]) / copies.sum()

    def total(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts[:-1])

    def least(self, values: Floats) -> Floats:
        return np.minimum.reduceat(values, self.starts[:-1])

    def mean_over_rows(self, values: Floats) -> Floats:
        return self.total(values * self.shares)


def _finite(features: Features) -> Features:
    """Groups with no spread at all make some ratios infinite."""
    return {
        name: np.nan_to_num(np.asarray(values, float), posinf=MAX_FEATURE, neginf=-MAX_FEATURE)
        for name, values in features.items()
    }


def _border_features(borders: Sequence[Borders], groups: _Groups) -> tuple[Features, Floats, Floats]:
    """Also each group's separation, and the share of all pairs of rows that each candidate parts by false borders."""
    inputs = _finite(dict(zip(BORDER_FEATURES, np.vstack([each.features for each in borders]).T, strict=True)))
    odds = load_network("border")(inputs)
    owners = np.repeat(np.arange(len(borders)), [len(each.pairs) for each in borders])
    pairs = np.vstack([each.pairs for each in borders]) + groups.starts[owners, None]
    separations = np.ones(groups.starts[-1])
    np.minimum.at(separations, pairs, expit(odds)[:, None])
    pairs_across = groups.shares[pairs].prod(axis=1)

    def mean_over_borders(values: Floats) -> Floats:
        return np.bincount(owners, pairs_across * values) / np.bincount(owners, pairs_across)

    features = {
        "separation, mean over rows": groups.mean_over_rows(separations),
        "separation, mean over groups": groups.total(separations) / groups.counts,
        "separation, minimum": groups.least(separations),
        "mean log odds of the borders": mean_over_borders(odds.clip(-6, 6)),
    }
    features |= {name: mean_over_borders(inputs[name]) for name in BORDER_MEANS}
    features["gain of normals"] = np.arcsinh([3 * each.gain for each in borders])
    return features, separations, np.bincount(owners, pairs_across * expit(-odds))


def _overlap_features(findings: Floats, false_borders: Floats, groups: _Groups, methods: Ints) -> Features:
    hidden = findings[:, overlaps.HIDDEN_IN_VIEW]
    pairs_within = groups.mean_over_rows(groups.shares)
    false_pairs = groups.mean_over_rows(groups.shares * hidden)
    is_other = (np.arange(len(METHODS_TRIED)) != methods.repeat(groups.counts)[:, None]) & np.isin(
        np.arange(len(METHODS_TRIED)), methods
    )
    matches = (findings[:, overlaps.MATCHES :] * is_other).sum(axis=1) / np.maximum(is_other.sum(axis=1), 1)
    return {
        "expected F1 of pairs": (pairs_within - false_pairs) / (pairs_within - false_pairs / 2 + false_borders),
        "pairs that should be parted": groups.mean_over_rows(hidden),
        "pairs that another view parts": groups.mean_over_rows(findings[:, overlaps.HIDDEN]),
        "separation of the best subgroup": groups.mean_over_rows(findings[:, overlaps.SUBGROUP_IN_VIEW]),
        "separation of the best subgroup in another view": groups.mean_over_rows(findings[:, overlaps.SUBGROUP]),
        "match with other methods": groups.mean_over_rows(matches),
        "match with other methods, minimum": groups.least(matches),
        "match with other views": groups.mean_over_rows(findings[:, overlaps.MATCH_IN_OTHER_VIEW]),
    }


def _agreement_features(rands: Floats, counts: Ints, views: Ints, methods: Ints) -> Features:
    others = rands - np.eye(len(rands))
    nearness = np.exp(-0.5 * (np.log(counts / counts[:, None]) / 0.12) ** 2) - np.eye(len(rands))
    features = {
        "agreement with all": others.mean(axis=1),
        "agreement at this count": (others * nearness).sum(axis=1) / (nearness.sum(axis=1) + 0.1),
        "agreement with the closest": np.sort(others, axis=1)[:, -8:].mean(axis=1),
    }
    for name, kinds in (("methods", methods), ("views", views)):
        across_kinds = np.where(kinds == kinds[:, None], 0, others)
        best = np.column_stack([across_kinds[:, kinds == kind].max(axis=1) for kind in np.unique(kinds)])
        features[f"best agreement of other {name}"] = best.sum(axis=1) / max(best.shape[1] - 1, 1)
    return features


def _view_features(views: Sequence[MeasuredView], view_of: Ints, labels: Ints) -> Features:
    """Each candidate in its own view; and in the log view and all the graphs, where all can be compared."""
    reference = next(number for number, view in enumerate(views) if "log" in view.roles)

    def of_view(number: int) -> list[tuple[Features, Features]]:
        view = views[number]
        scored = labels if number == reference else labels[view_of == number]
        return [(graph_scores(labels, view.measurer.graph.nearest), scatter_scores(scored, view.rows))]

    graphs, scatters = zip(*summarise(of_view, range(len(views))), strict=True)
    features = {}
    for name in graphs[0]:
        by_view = np.array([scores[name] for scores in graphs])
        features[name] = by_view[view_of, np.arange(len(view_of))]
        features[f"{name}, mean over views"] = by_view.mean(axis=0)
    for name, values in scatters[reference].items():
        own = [scores[name] for scores in scatters]
        own[reference] = values[view_of == reference]
        features[name] = np.concatenate(own)
        features[f"{name}, in the log view"] = values
    of_views: dict[str, Sequence[float]]
    of_views = {f"{role} view": [role in view.roles for view in views] for role in (*METHODS_BY_VIEW, "vectors")}
    of_views |= {
        "discrete share": [view.discrete_share for view in views],
        "effective width": [view.effective_width for view in views],
        "dimension": [np.log(view.measurer.dimension) for view in views],
    }
    features |= {name: np.array(values)[view_of] for name, values in of_views.items()}
    return features


def _column_features(fitter: ViewFitter, labels: Ints, picks: Ints) -> Features:
    n_columns = fitter.bins.shape[1]
    columns = np.unique(np.linspace(0, n_columns - 1, MAX_COLUMNS_SCORED).round().astype(int))
    share_of_numbers = len(fitter.numbers) / (len(fitter.numbers) + len(fitter.categories))
    features = column_scores(labels, fitter.bins[np.ix_(picks, columns)], columns >= share_of_numbers * n_columns)
    dependences = dependence(fitter.bins[np.ix_(picks, columns)])
    of_table = {
        "number of columns": np.log(min(n_columns, 50)),
        "share of categories": 1 - share_of_numbers * (1 - fitter.is_two_valued.sum() / max(len(fitter.numbers), 1)),
        "share of related columns": np.mean(dependences > 0),
        "dependence of the columns": np.log(dependences.mean() + 0.01),
    }
    return features | {name: np.full(len(labels), value) for name, value in of_table.items()}


def _size_features(groups: _Groups, n_rows: int) -> Features:
    log_counts = np.log(groups.counts)
    return {
        "number of groups": log_counts,
        "two groups": groups.counts == 2,
        "evenness": groups.total(entr(groups.shares)) / log_counts,
        "largest group": -groups.least(-groups.shares),
        "smallest group": np.log(np.maximum(groups.least(groups.shares) * groups.counts, 0.01)),
        "rows in a group": np.log(n_rows) - log_counts,
    }
