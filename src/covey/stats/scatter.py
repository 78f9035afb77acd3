"""Weighted means and sums of products, which merge.

Summaries combine by the pairwise update of Chan, Golub and LeVeque (1983,
doi:10.1080/00031305.1983.10483115), which never subtracts two large sums of squares.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from covey.dataset.dataset import EncodedDataset
from covey.engine.arrays import Floats
from covey.engine.blocks import for_each, split, summarise
from covey.engine.parts import merge_each
from covey.engine.storable import storable
from covey.stats.qr import qr_blocks


@storable("scatter", "origin weight offset products")
class Scatter(NamedTuple):
    """Entry [i, j] of each matrix is over the rows that have both column i and column j."""

    origin: Floats  # a point near the data, so that the offsets keep their digits
    weight: Floats
    offset: Floats  # the mean of column i, less its origin
    products: Floats  # the sum of products of deviations

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> "Scatter":
        blocks = split(len(values), values.shape[1] ** 2)
        return summarise(lambda block: cls.of_block(values[block], weights[block]), blocks, cls.merge)

    @classmethod
    def of_block(cls, values: Floats, weights: Floats) -> "Scatter":
        if len(weights) or len(values) < 256:
            return _scatter_of_block(values, weights)
        sample = values[:: len(values) // 64].astype(float)
        if np.isnan(sample).any():
            return _scatter_of_block(values, weights)
        origin = sample[0] + (sample - sample[0]).mean(axis=0)
        # Columns that already lie round 0 keep their digits without being moved, which spares a copy.
        is_centred = (np.abs(origin) < 4 * sample.std(axis=0)).all() and np.ptp(sample, axis=0).all()
        if is_centred and values.dtype == float:
            origin = 0 * origin
            deviations = values
        else:
            deviations = values - origin
        offset = np.ones(len(values)) @ deviations / len(values)
        if np.isnan(offset).any():
            return _scatter_of_block(values, weights)
        products = deviations.T @ deviations - len(values) * np.outer(offset, offset)
        return cls(origin, np.full_like(products, len(values)), np.repeat(offset[:, None], len(offset), 1), products)

    def merge(self, other: "Scatter") -> "Scatter":
        origin = np.where(self.weight.diagonal() > 0, self.origin, other.origin)
        weight = self.weight + other.weight
        weight = np.where(np.abs(weight) > 1e-12 * self.weight, weight, 0)
        fraction = ratio(other.weight, weight)
        delta = (other.origin - origin)[:, None] + other.offset - self.offset
        products = self.products + other.products + self.weight * fraction * delta * delta.T
        return Scatter(origin, weight, (self.offset + fraction * delta) * (weight > 0), products * (weight > 0))

    @property
    def mean(self) -> Floats:
        return np.where(self.weight.diagonal() > 0, self.origin + self.offset.diagonal(), np.nan)

    def covariance(self, ddof: float) -> Floats:
        return ratio(self.products, self.weight - ddof, otherwise=np.nan)


def ratio(numerator: Floats, denominator: Floats, otherwise: float = 0) -> Floats:
    return np.divide(numerator, denominator, out=np.full(numerator.shape, otherwise, float), where=denominator > 0)


def projected(values: Floats, centre: Floats, directions: Floats) -> Floats:
    """(values − centre) × directions, on threads and with no copy of the values."""
    scores = np.empty((len(values), directions.shape[1]))

    def task(block: slice) -> None:
        for rows in qr_blocks(block, values.shape[1] // 2):
            np.matmul(values[rows] - centre, directions, out=scores[rows])

    for_each(task, split(len(values), directions.size))
    return scores


def scatter_of(dataset: EncodedDataset) -> Scatter:
    return dataset.map_reduce(lambda part: Scatter.of(part.values, part.weights), Scatter.merge)


def column_moments(values: Floats, weights: Floats) -> Floats:
    """Each column's weight, mean and sum of squared deviations, without the products between columns."""
    return stack_scatters(column_scatters(values, weights))


def dataset_moments(dataset: EncodedDataset) -> Floats:
    """The same of the columns that are on a scale."""
    width = dataset.prototype.n_scaled
    merge = merge_each(Scatter.merge)
    return stack_scatters(dataset.map_reduce(lambda part: column_scatters(part.values[:, :width], part.weights), merge))


def column_scatters(values: Floats, weights: Floats) -> list[Scatter]:
    return [Scatter.of(values[:, i : i + 1], weights) for i in range(values.shape[1])]


def stack_scatters(scatters: Sequence[Scatter]) -> Floats:
    return np.reshape(
        [(scatter.weight[0, 0], scatter.mean[0], scatter.products[0, 0]) for scatter in scatters], (-1, 3)
    ).T


def _scatter_of_block(values: Floats, weights: Floats) -> Scatter:
    weights = weights[:, None] if len(weights) else np.ones((len(values), 1))
    present = ~np.isnan(values) & (weights > 0)
    counted = present * weights
    # Measuring from a real row first leaves a constant column at exactly zero.
    origin = np.nan_to_num(values[present.argmax(axis=0), np.arange(values.shape[1])].astype(float))
    origin += ratio((np.where(present, values - origin, 0) * counted).sum(axis=0), counted.sum(axis=0))
    deviations = np.where(present, values - origin, 0)
    weighted = deviations * counted
    both = present[:, :1] if present.all() else present
    shape = (values.shape[1],) * 2
    weight = np.broadcast_to(counted.T @ both, shape).copy()
    offset = ratio(np.broadcast_to(weighted.T @ both, shape), weight)
    products = weighted.T @ deviations - weight * offset * offset.T
    return Scatter(origin, weight, offset, (products + products.T) / 2)
