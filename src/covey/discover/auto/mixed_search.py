"""Search a table with categories or many gaps.

Any two levels of a category are wholly apart, so gaps in the data say nothing here. Groups are worth what they
save in describing the rows (Rissanen 1978, doi:10.1016/0005-1098(78)90005-5), and a group must be named before
it saves anything. So a split along one column alone is worth nothing.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import entr
from scipy.stats import yeojohnson

from covey.columns.schema import EncodedTable
from covey.discover.auto.candidate import Candidate, Configuration
from covey.discover.auto.scaled_rows import jitter
from covey.discover.spec import NO_SCALING, centroid_method
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import summarise
from covey.engine.errors import InputError

USUAL_COUNTS = range(2, 11)
MAX_VALUES_AS_LEVELS = 4
MAX_ROWS_FOR_MEDOIDS = 2_000
# In nats a row: what groups must save at all. And as a share of the best saving: what each further group must.
MIN_SAVING = 0.03
GROUP_PENALTY = 0.025

# Gives the labels of the rows, for a number of groups.
FitLabels = Callable[[Configuration, int], Ints]


def centroid_configuration(encoded: EncodedTable, scale: str | None) -> Configuration:
    default = "standard" if encoded.n_scaled else NO_SCALING
    return Configuration(centroid_method(encoded.columns), {}, scale or default)


def search_mixed(
    encoded: EncodedTable, fit: FitLabels, requested: Sequence[int], scale: str | None, rng: Generator
) -> list[Candidate]:
    values = encoded.values.astype(float)
    is_small = len(values) <= MAX_ROWS_FOR_MEDOIDS
    is_level = np.arange(values.shape[1]) >= encoded.n_scaled
    mixture: dict[str, Any] = {"n_init": 4, "tol": 1e-4 if is_small else 1e-3}
    for i, cells in enumerate(values.T[: encoded.n_scaled]):
        if len(np.unique(cells[~np.isnan(cells)])) <= MAX_VALUES_AS_LEVELS:
            is_level[i] = True
            mixture.setdefault("families", {})[encoded.columns[i].name] = "categorical"
    description = DescriptionLength(values[:, is_level], values[:, ~is_level], rng)
    centroids = centroid_configuration(encoded, scale)
    scale = scale or NO_SCALING
    configs = [Configuration("mixture", mixture, scale), centroids]
    if 1 < np.count_nonzero(~is_level) <= 20:
        configs.append(Configuration("mixture", mixture | {"covariance_type": "tied"}, scale))
    configs.append(Configuration("kmedoids" if is_small else "clara", {"metric": "gower"}, scale))

    def attempt(job: tuple[Configuration, int]) -> list[Candidate]:
        config, count = job
        with suppress(InputError):
            labels = fit(config, count)
            if len(np.unique(labels)) == count:
                return [Candidate(config, labels, *description.saving(labels))]
        return []

    jobs = [(config, count) for count in reversed(requested or USUAL_COUNTS) if count > 1 for config in configs]
    fits = summarise(attempt, jobs)[::-1] if jobs else []
    penalty = GROUP_PENALTY * max([0, *(candidate.score for candidate in fits)])
    fits = [candidate._replace(score=candidate.score - penalty * (candidate.n_clusters - 1)) for candidate in fits]
    reason = "No way of grouping the rows tells more of their columns than it takes to name the groups."
    return [Candidate(centroids, np.zeros(len(values), np.int32), MIN_SAVING, reason), *fits]


class DescriptionLength:
    """Levels are independent within a group. Numbers, made symmetric, are normal with shared correlations."""

    def __init__(self, levels: Floats, numbers: Floats, rng: Generator) -> None:
        self._levels = []
        for cells in levels.T:
            known = ~np.isnan(cells)
            if known.any():
                self._levels.append((known, np.unique(cells[known], return_inverse=True)[1]))
        self._numbers = np.full(numbers.shape, np.nan)
        for cells, symmetric in zip(numbers.T, self._numbers.T, strict=True):
            known = ~np.isnan(cells)
            jittered = jitter(cells[known, None], rng)[:, 0]
            powered = yeojohnson((jittered - np.median(jittered)) / jittered.std())[0]
            symmetric[known] = (powered - powered.mean()) / powered.std()
        self._ungrouped_columns, self._ungrouped_rest = self._lengths(np.zeros(len(levels), int))

    def saving(self, labels: Ints) -> tuple[float, str]:
        """In nats a row, and in words."""
        columns, rest = self._lengths(labels)
        n_rows = len(labels)
        savings = self._ungrouped_columns - columns
        saved = savings.sum() + self._ungrouped_rest - rest
        n_informative = np.count_nonzero(savings > 0.05 * n_rows)
        return float(saved / n_rows), (
            f"A row's group tells something of {n_informative} of the {len(columns)} columns, which "
            f"{'saves' if saved > 0 else 'costs'} {abs(saved) / n_rows / np.log(2):.2f} bits a row in describing them."
        )

    def _lengths(self, labels: Ints) -> tuple[Floats, float]:
        """Of each column in its shortest form, and of the labels and correlations. A parameter has BIC's penalty."""
        sizes = np.bincount(labels)
        lengths = []
        residuals = np.zeros(self._numbers.shape)
        count = len(sizes)
        penalty = np.log(len(labels)) / 2
        for known, codes in self._levels:
            table = np.bincount(codes * count + labels[known], minlength=(codes.max() + 1) * count).reshape(-1, count)
            grouped = entr(table).sum() - entr(table.sum(axis=0)).sum() + penalty * count * (len(table) - 1)
            pooled = entr(table.sum(axis=1)).sum() - entr(table.sum()) + penalty * (len(table) - 1)
            lengths.append(min(grouped, pooled))
        for cells, residual in zip(self._numbers.T, residuals.T, strict=True):
            known = ~np.isnan(cells)
            groups = labels[known]
            present = np.bincount(groups, minlength=count)
            deviations = cells[known] - (np.bincount(groups, cells[known], count) / np.maximum(present, 1))[groups]
            # One more row, of the usual spread, keeps a tiny group from claiming none.
            variances = (np.bincount(groups, deviations**2, count) + (deviations**2).mean() + 1e-9) / (present + 1)
            residual[known] = deviations / np.sqrt(variances[groups])
            unequal_variances = present @ np.log(variances) / 2 + 2 * penalty * count
            equal_variances = len(groups) * np.log(present @ variances / len(groups)) / 2 + penalty * (count + 1)
            lengths.append(min(unequal_variances, equal_variances))
        norms = np.maximum(np.linalg.norm(residuals, axis=0), 1e-9)
        correlations = 0.999 * residuals.T @ residuals / np.outer(norms, norms) + 0.001 * np.eye(len(norms))
        shared = np.linalg.slogdet(correlations)[1] / 2 * len(labels) if len(labels) > 3 * len(norms) else 0
        return np.array(lengths), float(entr(sizes).sum() - entr(len(labels)) + penalty * count + shared)
