"""Search a table with categories or many gaps.

Any two levels of a category are wholly apart, so gaps in the data say nothing here. Groups are worth what they
save in describing the rows (Rissanen 1978, doi:10.1016/0005-1098(78)90005-5), and a group must be named before
it saves anything. So a split along one column alone is worth nothing.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import entr
from scipy.stats import yeojohnson

from covey.columns.schema import EncodedTable
from covey.discover.auto.entries import Entry
from covey.discover.auto.views import blurred_rows
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import summarise
from covey.engine.errors import InputError

USUAL_COUNTS = range(2, 11)
MOST_VALUES_AS_LEVELS = 4
MOST_ROWS_FOR_MEDOIDS = 2_000
# In nats a row: what groups must save at all. And as a share of the best saving: what each further group must.
LEAST_SAVING = 0.03
PRICE_OF_A_GROUP = 0.025

# Gives the labels of the rows under a method, its settings, a scaling and a number of groups.
Fit = Callable[[str, dict[str, Any], str, int], Ints]


def plain_method(encoded: EncodedTable) -> str:
    return "kmeans" if encoded.n_scaled == len(encoded.columns) else "kprototypes" if encoded.n_scaled else "kmodes"


def search_mixed(
    encoded: EncodedTable, fit: Fit, wanted: Sequence[int], scale: str | None, rng: np.random.Generator
) -> list[Entry]:
    values = encoded.values.astype(float)
    n_scaled = encoded.n_scaled
    is_level = np.array(
        [at >= n_scaled or count_values(column) <= MOST_VALUES_AS_LEVELS for at, column in enumerate(values.T)]
    )
    ledger = DescriptionLength(values[:, is_level], values[:, ~is_level], rng)
    plain = plain_method(encoded)
    coded = {
        column.name: "categorical" for column, flag in zip(encoded.columns[:n_scaled], is_level, strict=False) if flag
    }
    latent: dict[str, Any] = {"n_init": 4, "tol": 1e-4 if len(values) <= MOST_ROWS_FOR_MEDOIDS else 1e-3} | (
        {"families": coded} if coded else {}
    )
    ways = [("mixture", latent, scale or "none"), (plain, {}, scale or ("standard" if n_scaled else "none"))]
    ways += [("mixture", latent | {"covariance_type": "tied"}, scale or "none")] * bool(
        1 < np.count_nonzero(~is_level) <= 20
    )
    ways.append(("kmedoids" if len(values) <= MOST_ROWS_FOR_MEDOIDS else "clara", {"metric": "gower"}, scale or "none"))

    def task(job: tuple[tuple[str, dict[str, Any], str], int]) -> list[Entry]:
        way, count = job
        with suppress(InputError):
            if len(np.unique(labels := fit(*way, count))) == count:
                return [Entry(*way, labels, *ledger.saving(labels))]
        return []

    jobs = [(way, count) for count in reversed(wanted or USUAL_COUNTS) if count > 1 for way in ways]
    entries = summarise(task, jobs)[::-1] if jobs else []
    price = PRICE_OF_A_GROUP * max([0, *(entry.score for entry in entries)])
    entries = [entry._replace(score=entry.score - price * (entry.n_clusters - 1)) for entry in entries]
    reason = "No way of grouping the rows tells more of their columns than it takes to name the groups."
    return [Entry(*ways[1], np.zeros(len(values), np.int32), LEAST_SAVING, reason), *entries]


def count_values(column: Floats) -> int:
    return len(np.unique(column[~np.isnan(column)]))


class DescriptionLength:
    """Levels are independent within a group. Numbers, made symmetric, are normal with shared correlations."""

    def __init__(self, levels: Floats, numbers: Floats, rng: np.random.Generator) -> None:
        self._levels = [
            (known, np.unique(cells[known], return_inverse=True)[1])
            for cells in levels.T
            if (known := ~np.isnan(cells)).any()
        ]
        self._numbers = np.full(numbers.shape, np.nan)
        for cells, symmetric in zip(numbers.T, self._numbers.T, strict=True):
            known = ~np.isnan(cells)
            blurred = blurred_rows(cells[known, None], rng)[:, 0]
            powered = yeojohnson((blurred - np.median(blurred)) / blurred.std())[0]
            symmetric[known] = (powered - powered.mean()) / powered.std()
        self._alone = self._lengths(np.zeros(len(levels), int))

    def saving(self, labels: Ints) -> tuple[float, str]:
        """In nats a row, and in words."""
        each, rest = self._lengths(labels)
        n_rows = len(labels)
        saved = (self._alone[0] - each).sum() + self._alone[1] - rest
        telling = np.count_nonzero(self._alone[0] - each > 0.05 * n_rows)
        return float(saved / n_rows), (
            f"A row's group tells something of {telling} of the {len(each)} columns, which "
            f"{'saves' if saved > 0 else 'costs'} {abs(saved) / n_rows / np.log(2):.2f} bits a row in describing them."
        )

    def _lengths(self, labels: Ints) -> tuple[Floats, float]:
        """Of each column in its shortest form, and of the labels and correlations. A parameter has BIC's price."""
        sizes = np.bincount(labels)
        each = []
        residuals = np.zeros(self._numbers.shape)
        count = len(sizes)
        price = np.log(len(labels)) / 2
        for known, codes in self._levels:
            table = np.bincount(codes * count + labels[known], minlength=(codes.max() + 1) * count).reshape(-1, count)
            grouped = entr(table).sum() - entr(table.sum(axis=0)).sum() + price * count * (len(table) - 1)
            each.append(min(grouped, entr(table.sum(axis=1)).sum() - entr(table.sum()) + price * (len(table) - 1)))
        for cells, residual in zip(self._numbers.T, residuals.T, strict=True):
            known = ~np.isnan(cells)
            own = labels[known]
            present = np.bincount(labels[known], minlength=count)
            deviations = cells[known] - (np.bincount(own, cells[known], count) / np.maximum(present, 1))[own]
            # One more row, of the usual spread, keeps a tiny group from claiming none.
            variances = (np.bincount(own, deviations**2, count) + (deviations**2).mean() + 1e-9) / (present + 1)
            residual[known] = deviations / np.sqrt(variances[own])
            own_spreads = present @ np.log(variances) / 2 + 2 * price * count
            one_spread = len(own) * np.log(present @ variances / len(own)) / 2 + price * (count + 1)
            each.append(min(own_spreads, one_spread))
        norms = np.maximum(np.linalg.norm(residuals, axis=0), 1e-9)
        correlations = 0.999 * residuals.T @ residuals / np.outer(norms, norms) + 0.001 * np.eye(len(norms))
        shared = np.linalg.slogdet(correlations)[1] / 2 * len(labels) if len(labels) > 3 * len(norms) else 0
        return np.array(each), float(entr(sizes).sum() - entr(len(labels)) + price * count + shared)
