"""What gives a new row its group: the fitted model, and the edits on top of it. It holds no table."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.columns.unseen import collect_unseen_levels, reporting_once
from covey.discover.spec import ModelSpec
from covey.engine.arrays import Floats, Ints, Labels, Mask
from covey.engine.errors import collect_notices
from covey.engine.storable import storable
from covey.workflows.cluster.fit import random_rows
from covey.workflows.cluster.grouping.confidence import confidence_and_outliers
from covey.workflows.cluster.grouping.coordinates import Coordinates
from covey.workflows.cluster.grouping.drift import ColumnBins, DriftBaseline, DriftCounts
from covey.workflows.cluster.grouping.extents import ClusterExtents
from covey.workflows.cluster.grouping.predictors import (
    InputRows,
    Predictor,
    columns_of,
    predict_clusters,
    scaled_rows,
    take,
    used_columns,
)
from covey.workflows.cluster.grouping.tree import GroupTree

MAX_ROWS_SAMPLED = 20_000
CONFIDENCE_DIGITS = 3


@contextmanager
def quietly() -> Iterator[None]:
    """For a second look at rows. What was odd about them was told when they were labelled."""
    with collect_notices(), collect_unseen_levels():
        yield


@storable("row_assignments", "leaves confidence is_outlier")
class RowAssignments(NamedTuple):
    leaves: Ints
    confidence: Floats
    is_outlier: Mask

    @classmethod
    def joined(cls, parts: Sequence["RowAssignments"]) -> "RowAssignments":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Ints) -> "RowAssignments":
        return RowAssignments(*(values[rows] for values in self))


@storable("group_model", "predictor tree extents baseline names is_named")
class GroupModel(NamedTuple):
    predictor: Predictor
    tree: GroupTree
    extents: ClusterExtents
    baseline: DriftBaseline
    names: tuple[str, ...] = ()
    is_named: tuple[bool, ...] = ()  # whether the user chose the name

    @classmethod
    def fit(
        cls, predictor: Predictor, spec: ModelSpec, rows: InputRows, clusters: Ints, count: int, seed: int
    ) -> tuple["GroupModel", RowAssignments]:
        """From the rows that the predictor was fitted to, and their `count` clusters."""
        picks = random_rows(len(clusters), MAX_ROWS_SAMPLED, seed)
        tree = GroupTree.of_clusters(count)
        with quietly():
            scaled = scaled_rows(predictor, rows)
            coordinates = Coordinates.of(predictor, spec, take(scaled, picks), clusters[picks])
            extents = ClusterExtents.of(predictor, coordinates, scaled, clusters, count, seed)
            confidence, is_outlier = confidence_and_outliers(predictor, extents, tree, scaled, clusters)
            columns = columns_of(predictor)
            table = used_columns(predictor, rows).iloc[picks] if columns else pd.DataFrame()
            bins = [ColumnBins.of(column, column.encode(table[column.name])) for column in columns]
            counts = DriftCounts.of(bins, table, clusters[picks], is_outlier[picks], count)
        model = cls(predictor, tree, extents, DriftBaseline(bins, counts), ("",) * count, (False,) * count)
        return model, RowAssignments(clusters, confidence, is_outlier)

    def predict(self, rows: InputRows) -> Ints:
        return self.tree.groups(self._leaves(rows))

    def assign(self, rows: InputRows, leaves: Ints | None = None) -> RowAssignments:
        """The fitted rows come with their `leaves`, which a prediction need not give again."""
        leaves = self._leaves(rows) if leaves is None else leaves
        with quietly():
            scaled = scaled_rows(self.predictor, rows)
            measures = confidence_and_outliers(self.predictor, self.extents, self.tree, scaled, leaves)
        return RowAssignments(leaves, *measures)

    def drift_counts(self, rows: InputRows, assignments: RowAssignments) -> DriftCounts:
        clusters = self.tree.clusters(assignments.leaves)
        bins = self.baseline.bins
        with quietly():
            table = used_columns(self.predictor, rows) if bins else pd.DataFrame()
            return DriftCounts.of(bins, table, clusters, assignments.is_outlier, self.tree.n_clusters)

    def memberships(self, rows: InputRows, of_clusters: Floats | None = None) -> Floats | None:
        """Rows by groups, and then any column for noise. None if the method has none, or a cluster was split."""
        predictor: Any = self.predictor
        if self.tree.splits:
            return None
        if of_clusters is None:
            if not hasattr(predictor, "predict_proba"):
                return None
            with quietly():
                of_clusters = predictor.predict_proba(rows)
        if self.tree.is_plain:
            return of_clusters
        count = self.tree.n_clusters
        by_group = of_clusters[:, :count] @ np.eye(self.tree.n_groups)[self.tree.group_of_leaf]
        return np.hstack([by_group, of_clusters[:, count:]])

    def columns(self, assignments: RowAssignments, memberships: Floats | None) -> dict[str, Labels]:
        """Those that are written beside each row."""
        labels = self.tree.groups(assignments.leaves)
        columns = {"cluster": labels}
        if memberships is not None:
            groups = [*range(self.tree.n_groups), "noise"]
            columns |= {f"membership_{group}": shares for group, shares in zip(groups, memberships.T, strict=False)}
        return columns | {
            "cluster_name": np.array([*self.names, ""], object)[labels],
            "confidence": assignments.confidence.astype(float).round(CONFIDENCE_DIGITS),
            "outlier": assignments.is_outlier.astype(np.int8),
        }

    @reporting_once()
    def _leaves(self, rows: InputRows) -> Ints:
        clusters = predict_clusters(self.predictor, rows)
        if not self.tree.splits:
            return clusters
        with quietly():
            return self.tree.leaves(self.extents.coordinates, scaled_rows(self.predictor, rows), clusters)
