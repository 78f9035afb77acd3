"""The whole analysis of one table, which the terminal, the JSON and the report all tell of."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.cluster.chart import Chart
from covey.cluster.hierarchy.base import TreeClustering
from covey.cluster.hierarchy.statistics import cophenetic_correlation
from covey.columns.column import Column
from covey.columns.unseen import collect_unseen_levels
from covey.discover.auto.candidate import COMMAND
from covey.discover.auto.estimator import AutoCluster
from covey.discover.explanation import GroupDescription
from covey.discover.group_totals import GroupTotals
from covey.discover.pipeline import ScaledClustering
from covey.discover.profiles import Profile
from covey.discover.resampling import bootstrap_jaccard
from covey.discover.spec import ModelOptions, ModelSpec
from covey.discover.sweep import Trial, mean_width, silhouettes_if_any
from covey.distance.precomputed import PRECOMPUTED, square_matrix
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, Mask
from covey.workflows.cluster.agreement import Agreement, agreement_with, require_labels
from covey.workflows.cluster.description import TableDescription, describe_table
from covey.workflows.cluster.fit import MAX_ROWS_SCORED, ClusterFit, fit_groups, random_rows, space_for
from covey.workflows.cluster.grouping.views import GroupView
from covey.workflows.cluster.projection import EUCLIDEAN_METRICS, Projection, project
from covey.workflows.cluster.steering import relative

MAX_ROWS_DRAWN = 2_000
STABILITY_ROWS = 2_000
STABILITY_RESAMPLES = 20


class ClusterAnalysis(NamedTuple):
    table: pd.DataFrame  # of a streamed table, a sample
    columns: tuple[Column, ...]  # those that were left out too
    spec: ModelSpec
    model: ScaledClustering
    labels: Ints
    totals: GroupTotals
    trials: list[Trial]  # empty unless the number of groups was swept
    scored: Ints  # the rows of the sweep and the silhouettes
    silhouettes: Floats | None
    drawn: Ints
    drawn_space: Space
    projection: Projection
    profiles: list[Profile]
    agreement: Agreement | None
    cophenetic: float | None  # if the method built a tree, and every row was scored
    chart: Chart | None
    groups: list[GroupDescription]
    row_names: pd.Index
    auto: AutoCluster | None = None  # if it chose the model
    stabilities: Sequence[float] = ()
    command: str = COMMAND  # that reads the table in the same way again
    weights: Floats | None = None  # of the rows of `table`
    profiled: Sequence[Profile] = ()  # of the columns that describe the groups and did not form them
    is_edited: bool = False  # whether the groups are other than the estimator's clusters, or under other numbers
    notes: Sequence[str] = ()  # on how the groups were steered and edited
    confidence: Floats | None = None
    is_outlier: Mask | None = None
    all_columns: pd.DataFrame | None = None  # the rows of `table`, with the ignored columns too if they are at hand
    find_views: Callable[[], Sequence[GroupView]] = tuple  # coarser and finer, with only the names that the user gave
    shows_rows: bool = True

    def without_rows(self) -> "ClusterAnalysis":
        """For a report that is to name no row and show none."""
        groups = [group._replace(typical=[], borderline=[]) for group in self.groups]
        return self._replace(groups=groups, row_names=pd.Index([""] * len(self.row_names)), shows_rows=False)

    @property
    def fitted_all_rows(self) -> bool:
        """Whether the model's estimator was fitted to these very rows, and gave them these labels."""
        return not self.is_edited and (self.auto is None or self.auto._searched_all_rows)

    @property
    def predictor(self) -> AutoCluster | ScaledClustering:
        return self.auto or self.model

    @property
    def candidates(self) -> list[dict[str, Any]]:
        records = [] if self.auto is None else self.auto.candidates_.to_dict("records")
        return [self._with_command(record) for record in records]

    @property
    def segmentation(self) -> dict[str, Any] | None:
        return self._with_command(self.auto.segmentation_) if self.auto and self.auto.segmentation_ else None

    def _with_command(self, record: dict[str, Any]) -> dict[str, Any]:
        return record | {"command": record["command"].replace(COMMAND, self.command, 1)}

    @property
    def sizes(self) -> list[int]:
        return [round(group.size) for group in self.groups]

    @property
    def n_noise(self) -> int:
        return round(self.totals.weights[0])

    @property
    def n_rows(self) -> int:
        return int(self.totals.sizes.sum())

    @property
    def medoids(self) -> pd.DataFrame | None:
        """The rows that stand for the groups, under their row numbers from 1. Of a matrix, only their names."""
        rows = getattr(self.model.estimator_, "medoid_indices_", None)
        if rows is None or not (self.fitted_all_rows and self.shows_rows):
            return None
        if self.columns:
            return self.table.loc[rows].set_axis(rows + 1)
        return pd.DataFrame({"name": [self.model._schema.columns[row].name for row in rows]}, rows + 1)

    @property
    def silhouette(self) -> float | None:
        if self.silhouettes is None:
            return None
        return mean_width(self.silhouettes, None if self.weights is None else self.weights[self.scored])


def analyse_clusters(table: pd.DataFrame, options: ModelOptions, known: pd.Series | None = None) -> ClusterAnalysis:
    """`known` holds labels to compare the groups with."""
    if known is not None:
        require_labels(known)
    fit = fit_groups(table, options)
    return analyse_fit(table, fit, fit.predictor.labels_, options.seed, known)


# A model that was fitted to a sample of the table may lack its rare levels, which is no news to the caller.
@collect_unseen_levels()
def analyse_fit(
    table: pd.DataFrame,
    fit: ClusterFit,
    labels: Ints,
    seed: int,
    known: pd.Series | None,
    description: TableDescription | None = None,
    weights: Floats | None = None,
    is_edited: bool = False,
) -> ClusterAnalysis:
    """If the `description` is of a streamed table, these rows are a sample, and their index says which."""
    schema, spec, model, trials, auto = fit
    is_matrix = spec.metric == PRECOMPUTED
    columns = () if is_matrix else schema.kept
    estimator = model.estimator_
    scaled = square_matrix(table) if is_matrix else model._scaled(table[[column.name for column in columns]])
    totals, profiles, profiled, groups, row_names = description or describe_table(table, schema, labels, is_matrix)
    is_sample = len(table) < totals.sizes.sum()
    scored = np.arange(len(table)) if is_sample else random_rows(len(table), MAX_ROWS_SCORED, seed)
    space = space_for(spec, scaled)
    drawn = _drawn_rows(len(table), weights, seed)
    drawn_space = space.among(drawn)
    fitted_all_rows = not is_edited and (auto is None or auto._searched_all_rows)
    has_tree = isinstance(estimator, TreeClustering) and fitted_all_rows and len(scored) == len(table)
    # A rule that defines a group comes first, if it is in the table's own units.
    rules = dict(enumerate([] if model.scaler_ or is_edited else estimator._definitions()))
    groups = [
        group._replace(traits=[f"Defined by: {rules[i]}", *group.traits]) if rules.get(i) else group
        for i, group in enumerate(groups)
    ]
    return ClusterAnalysis(
        table=table,
        columns=() if is_matrix else schema.columns,
        spec=spec,
        model=model,
        labels=labels,
        totals=totals,
        trials=trials,
        scored=scored,
        silhouettes=silhouettes_if_any(space.among(scored), labels[scored]),
        drawn=drawn,
        drawn_space=drawn_space,
        projection=project(drawn_space, spec.metric in EUCLIDEAN_METRICS),
        profiles=profiles,
        agreement=None if known is None else agreement_with(known, labels),
        cophenetic=cophenetic_correlation(estimator._tree, space) if has_tree else None,
        chart=estimator._chart(space) if fitted_all_rows else None,
        groups=groups,
        row_names=row_names,
        auto=auto,
        stabilities=_stabilities(spec, scaled, labels, seed, weights) if auto and auto.n_clusters_ > 1 else (),
        weights=weights,
        profiled=profiled,
        is_edited=is_edited,
    )


def _stabilities(spec: ModelSpec, scaled: pd.DataFrame, labels: Ints, seed: int, weights: Floats | None) -> list[float]:
    counted = np.arange(len(scaled)) if weights is None else np.flatnonzero(weights)
    rows = counted[random_rows(len(counted), STABILITY_ROWS, seed)]

    def refit(picks: Ints) -> Ints:
        own_weights = None if weights is None else relative(weights[rows[picks]])
        return spec.estimator().fit_predict(scaled.iloc[rows[picks]], sample_weight=own_weights)

    scores = bootstrap_jaccard(refit, labels[rows], STABILITY_RESAMPLES, np.random.default_rng(seed))
    return pd.DataFrame(scores).mean().reindex(range(labels.max() + 1)).tolist()


def _drawn_rows(n_rows: int, weights: Floats | None, seed: int) -> Ints:
    """Where there are too many to draw, a row's chance goes by its weight."""
    if weights is None:
        return random_rows(n_rows, MAX_ROWS_DRAWN, seed)
    size = min(MAX_ROWS_DRAWN, int(np.count_nonzero(weights)))
    return np.sort(np.random.default_rng(seed).choice(n_rows, size, replace=False, p=weights / weights.sum()))
