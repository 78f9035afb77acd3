"""The sample in one view, with the neighbour graph and the trees that its candidates share."""

from functools import cached_property

import pandas as pd

from covey.cluster.centroid.geometry import Geometry
from covey.cluster.centroid.problem import CentroidProblem
from covey.cluster.centroid.seeding import ward_tree
from covey.cluster.centroid.ward_start import kmeans_from_tree
from covey.cluster.hierarchy.tree import Hierarchy
from covey.cluster.spatial import Points
from covey.discover.auto.evidence import Evidence
from covey.discover.views.fitting import ViewFitter, ViewSpec
from covey.discover.views.view import view_dtype
from covey.distance.edges import Edges
from covey.distance.fitting import fit_metric
from covey.distance.named import euclidean_space
from covey.distance.neighbours import Neighbours, k_nearest
from covey.distance.spanning import spanning_tree
from covey.engine.arrays import Floats, Ints, frozen

N_NEIGHBOURS = 15
N_EVIDENCE_NEIGHBOURS = 12


class ViewedRows:
    def __init__(self, fitter: ViewFitter, spec: ViewSpec) -> None:
        self.spec = spec
        self.coordinates = fitter.coordinates(spec)
        self.rows = frozen(fitter.rows(spec), view_dtype(self.coordinates))
        weights = fitter.sample.weights
        fitted = fit_metric(self.rows, "euclidean", None, "AutoCluster", weights / weights.min())
        self.points = Points.of(fitted, pd.RangeIndex(len(self.rows)), merge_repeats=True)
        self._kmeans_labels: dict[int, Ints] = {}

    @cached_property
    def neighbours(self) -> Neighbours:
        return k_nearest(self.points.space, min(N_NEIGHBOURS, len(self.points) - 1))

    @cached_property
    def spanning_tree(self) -> Edges:
        return spanning_tree(self.points.space)

    @cached_property
    def ward_tree(self) -> Hierarchy:
        return ward_tree(self.points.space.rows, self.points.weights)

    def kmeans(self, count: int) -> Ints:
        """The labels of the points."""
        if count not in self._kmeans_labels:
            self._kmeans_labels[count] = kmeans_from_tree(self.kmeans_problem, self.ward_tree, count)
        return self._kmeans_labels[count]

    @cached_property
    def kmeans_problem(self) -> CentroidProblem:
        encoded = self.points.fitted.encoded._replace(values=self.points.space.rows)
        return Geometry("euclidean").problem(encoded, self.points.weights)

    def as_evidence(self, evidence: Evidence) -> tuple[Floats, Neighbours, Edges]:
        """The rows of the evidence in this view, with their neighbours and their spanning tree."""
        if evidence.jittered is None and len(self.points) == len(evidence.rows):
            nearest = Neighbours(*(part[:, :N_EVIDENCE_NEIGHBOURS] for part in self.neighbours))
            return self.rows, nearest, self.spanning_tree
        rows = self.rows[evidence.rows] if evidence.jittered is None else self.coordinates(evidence.jittered)
        space = euclidean_space(frozen(rows, self.rows.dtype))
        return space.rows, k_nearest(space, min(N_EVIDENCE_NEIGHBOURS, len(rows) - 1)), spanning_tree(space)
