"""A table in parts, as CLARA sees it: samples of it, and what some medoids cost on all of it."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from covey.cluster.base import MAX_RENUMBERINGS, ClusterSizes
from covey.cluster.medoid.assignment import nearest_medoids
from covey.cluster.medoid.base import MedoidClustering
from covey.cluster.sampling import rows_at, sample_parts
from covey.cluster.validation import usable_part
from covey.columns.inputs import WeightsLike
from covey.dataset.dataset import RawDataset
from covey.dataset.part import DatasetPart
from covey.distance.fitting import fit_metric_to_dataset
from covey.distance.metric import Metric
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.parts import merge_each
from covey.stats.distinct import distinct_rows


class ClaraSample(NamedTuple):
    rows: Ints
    weights: Floats
    space: Space


class ClaraSampler:
    """Rows go by their numbers among the usable ones. Medoids are always rows of a sample, whose values are kept."""

    def __init__(self, estimator: MedoidClustering, source: RawDataset, sample_weight: WeightsLike) -> None:
        owner = type(estimator).__name__
        self.metric, dataset = fit_metric_to_dataset(
            source, estimator.metric, estimator.metric_params, owner, sample_weight
        )
        self.dataset = usable_part(dataset)
        self._values = dict[int, Floats]()

    def sample(self, size: int, rng: Generator, include: Ints) -> ClaraSample:
        rows, weights = sample_parts(self.dataset.partitions, size, rng, include)
        values = rows_at(self.dataset.partitions, rows)
        first_rows, point_of_row = distinct_rows(values)
        self._values |= dict(zip(rows.tolist(), values, strict=True))
        space = self.metric.space(self.dataset.encoded._replace(values=frozen(values[first_rows])))
        return ClaraSample(rows[first_rows], frozen(np.bincount(point_of_row, weights)), space)

    def values(self, medoids: Ints) -> Floats:
        return np.array([self._values[row] for row in medoids])

    def table_rows(self, medoids: Ints) -> Ints:
        return rows_at(self.dataset.partitions, np.sort(medoids), DatasetPart.places)[np.argsort(np.argsort(medoids))]

    def cost(self, medoids: Ints) -> float:
        return self._evaluate(medoids)[0]

    def in_order_of_size(self, medoids: Ints) -> Ints:
        for _ in range(MAX_RENUMBERINGS):
            order = self._evaluate(medoids)[1].order
            if (order == np.arange(len(medoids))).all():
                break
            medoids = medoids[order]
        return medoids

    def _evaluate(self, medoids: Ints) -> tuple[float, ClusterSizes]:
        return self.dataset.map_reduce(
            partial(_cost_and_sizes, self.metric, self.values(medoids)), merge_each(np.add, ClusterSizes.merge)
        )


def _cost_and_sizes(metric: Metric, medoids: Floats, part: DatasetPart) -> tuple[float, ClusterSizes]:
    neighbours = nearest_medoids(metric.space(part.encoded, medoids), np.arange(len(medoids)))
    costs = neighbours.distance.astype(float) * (part.weights if len(part.weights) else 1)
    return float(costs.sum()), ClusterSizes.of(neighbours.nearest, part.weights, len(medoids))
