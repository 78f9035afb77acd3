"""The whole analysis of one table, which the terminal, the JSON and the report all tell of."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.cluster.chart import Chart
from covey.cluster.hierarchy.base import TreeClustering
from covey.cluster.hierarchy.statistics import cophenetic_correlation
from covey.columns.column import LEFT_OUT, Column
from covey.columns.schema import Schema
from covey.discover.auto.entries import COMMAND
from covey.discover.auto.estimator import AutoCluster
from covey.discover.explanation import GroupDescription, stories_of
from covey.discover.group_totals import GroupTotals
from covey.discover.pipeline import ScaledClustering
from covey.discover.profiles import Profile, profiles_of
from covey.discover.resampling import jaccards
from covey.discover.spec import ClusterOptions, ModelSpec
from covey.discover.sweep import Trial, widths_of
from covey.distance.precomputed import PRECOMPUTED, square_matrix
from covey.engine.arrays import Floats, Ints
from covey.workflows.cluster.agreement import Comparison, compare, require_labels
from covey.workflows.cluster.fit import MOST_ROWS_SCORED, ClusterFit, fit_groups, random_rows, space_for
from covey.workflows.cluster.projection import STRAIGHT_METRICS, Projection, project

MOST_ROWS_DRAWN = 2_000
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
    widths: Floats | None
    drawn: Ints
    projection: Projection
    profiles: list[Profile]
    comparison: Comparison | None
    cophenetic: float | None  # if the method built a tree, and every row was scored
    chart: Chart | None
    stories: list[GroupDescription]
    row_names: Any
    auto: AutoCluster | None = None  # if it chose the model
    stabilities: Sequence[float] = ()
    command: str = COMMAND  # that reads the table in the same way again

    @property
    def is_whole(self) -> bool:
        """Whether the model's estimator was fitted to these very rows."""
        return self.auto is None or self.auto._is_whole

    @property
    def saved(self) -> Any:
        return self.auto or self.model

    @property
    def candidates(self) -> list[dict[str, Any]]:
        lines = [] if self.auto is None else self.auto.candidates_.to_dict("records")
        return [self._runnable(line) for line in lines]

    @property
    def segmentation(self) -> dict[str, Any] | None:
        return self._runnable(self.auto.segmentation_) if self.auto and self.auto.segmentation_ else None

    def _runnable(self, line: dict[str, Any]) -> dict[str, Any]:
        return line | {"command": line["command"].replace(COMMAND, self.command, 1)}

    @property
    def sizes(self) -> list[int]:
        return [story.size for story in self.stories]

    @property
    def n_noise(self) -> int:
        return int(self.totals.sizes[0])

    @property
    def n_rows(self) -> int:
        return int(self.totals.sizes.sum())

    @property
    def memberships(self) -> Floats | None:
        if self.auto:
            return None
        if self.spec.cls._is_by_likelihood:
            return self.model.predict_proba(self.table)
        return getattr(self.model.estimator_, "memberships_", None)

    @property
    def medoids(self) -> pd.DataFrame | None:
        """The rows that stand for the groups, under their row numbers from 1. Of a matrix, only their names."""
        if not self.is_whole or (rows := getattr(self.model.estimator_, "medoid_indices_", None)) is None:
            return None
        if self.columns:
            return self.table.loc[rows].set_axis(rows + 1)
        return pd.DataFrame({"name": [self.model._schema.columns[row].name for row in rows]}, rows + 1)

    @property
    def silhouette(self) -> float | None:
        return None if self.widths is None else float(np.nanmean(self.widths))


def analyse_clusters(table: pd.DataFrame, options: ClusterOptions, known: pd.Series | None = None) -> ClusterAnalysis:
    """`known` holds labels to compare the groups with."""
    if known is not None:
        require_labels(known)
    fit = fit_groups(table, options)
    return describe_groups(table, fit, (fit.auto or fit.model).labels_, options.seed, known)


def describe_groups(
    table: pd.DataFrame,
    fit: ClusterFit,
    labels: Ints,
    seed: int,
    known: pd.Series | None,
    totals: GroupTotals | None = None,
) -> ClusterAnalysis:
    """With the `totals` of a streamed table, these rows are a sample, and their index says which."""
    schema, spec, model, trials, auto = fit
    is_matrix = fit.spec.metric == PRECOMPUTED
    columns = () if is_matrix else schema.kept
    estimator = model.estimator_
    scaled = square_matrix(table) if is_matrix else model._scaled(table[[column.name for column in columns]])
    scored = np.arange(len(table)) if totals else random_rows(len(table), MOST_ROWS_SCORED, seed)
    space = space_for(spec, scaled)
    drawn = random_rows(len(table), MOST_ROWS_DRAWN, seed)
    totals = totals or GroupTotals.of(table, columns, labels, labels.max() + 1)
    is_whole = auto is None or auto._is_whole
    has_tree = isinstance(estimator, TreeClustering) and is_whole and len(scored) == len(table)
    found = profiles_of(columns, (column.encode(table[column.name]) for column in columns), labels, totals.tallies)
    row_names = _row_names(table, schema, is_matrix)
    sizes = totals.sizes[1 : labels.max() + 2].tolist()
    if is_matrix:
        stories = [GroupDescription(at, "", 0, 0, [], "", np.nan, np.nan, [], []) for at in range(len(sizes))]
    else:
        stories = stories_of(schema, schema.encode(table), labels, found, row_names)
    stories = [
        story._replace(size=size, share=size / totals.sizes.sum()) for story, size in zip(stories, sizes, strict=True)
    ]
    # A rule that defines a group comes first, if it is in the table's own units.
    for story, rule in zip(stories, [] if model.scaler_ else estimator._definitions(), strict=False):
        story.traits[:0] = [f"Defined by: {rule}"] * bool(rule)
    return ClusterAnalysis(
        table=table,
        columns=() if is_matrix else schema.columns,
        spec=spec,
        model=model,
        labels=labels,
        totals=totals,
        trials=trials,
        scored=scored,
        widths=widths_of(space.among(scored), labels[scored]),
        drawn=drawn,
        projection=project(space.among(drawn), spec.metric in STRAIGHT_METRICS),
        profiles=found,
        comparison=None if known is None else compare(known, labels),
        cophenetic=cophenetic_correlation(estimator._tree, space) if has_tree else None,
        chart=estimator._chart(space) if is_whole else None,
        stories=stories,
        row_names=row_names,
        auto=auto,
        stabilities=_stabilities(spec, scaled, labels, seed) if auto and auto.n_clusters_ > 1 else (),
    )


def _stabilities(spec: ModelSpec, scaled: pd.DataFrame, labels: Ints, seed: int) -> list[float]:
    rows = random_rows(len(scaled), STABILITY_ROWS, seed)
    count = (spec.counts or [None])[0]

    def refit(picks: Ints) -> Ints:
        return spec.estimator(count).fit_predict(scaled.iloc[rows[picks]])

    scores = jaccards(refit, labels[rows], STABILITY_RESAMPLES, np.random.default_rng(seed))
    return pd.DataFrame(scores).mean().reindex(range(labels.max() + 1)).tolist()


def _row_names(table: pd.DataFrame, schema: Schema, is_matrix: bool) -> Any:
    """The names of a matrix, the first column of identifiers, or else numbers from 1."""
    if is_matrix:
        return [column.name for column in schema.columns]
    named = [column.name for column in schema.columns if column.kind in LEFT_OUT and table[column.name].notna().all()]
    return table[named[0]].to_numpy() if named else table.index + 1
