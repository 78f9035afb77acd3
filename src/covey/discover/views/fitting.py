"""Fit the views of one sample. They share their scores, their dummies and their axes."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from covey.columns.column import NUMBER
from covey.discover.views.axes import principal_axes
from covey.discover.views.coordinates import Coordinates, Dummies, NumberScores
from covey.discover.views.relevance import bimodality, binned, dependence, relevance_weights
from covey.discover.views.sample import RowSample
from covey.engine.arrays import Floats, Ints, Mask, frozen
from covey.engine.errors import InputError
from covey.engine.validation import one_of
from covey.stats.quantiles import quantiles

Result = TypeVar("Result")

# The first five are `Scaler`'s, with dummies for the categories.
SCALINGS = ("none", "standard", "range", "robust", "whiten")
VIEWS = (*SCALINGS, "log", "log-whiten", "cosine", "weighted", "numbers")
# A view that would be wider than this keeps only its leading components. Vectors need more of them.
MAX_WIDTH = 64
N_COMPONENTS = 50
N_VECTOR_COMPONENTS = 128
MIN_VECTOR_WIDTH = 32
UNIT_LENGTH_TOLERANCE = 0.02
MAX_COLUMNS_WEIGHED = 200
# Rows of levels lie at many equal distances. Factors that differ by this much settle the ties whatever the rows' order.
TIE_BREAK = 1e-4
UNRELATED = "is unrelated to the other columns"
NO_MEASUREMENT = "is a category, while the groups lie in the numbers"


class ViewSpec(NamedTuple):
    name: str
    n_components: int | None = None

    @classmethod
    def parse(cls, text: str) -> "ViewSpec":
        name, colon, count = text.partition(":")
        if colon and not (count.isascii() and count.isdigit() and int(count) > 0):
            raise InputError(f'A view is a name, and perhaps a number of components, as in log:10. "{text}" is not.')
        return cls(one_of("view", name, VIEWS), int(count) if colon else None)

    def __str__(self) -> str:
        return f"{self.name}:{self.n_components}" if self.n_components else self.name


class ViewFitter:
    def __init__(self, sample: RowSample) -> None:
        self.sample = sample
        self.values = sample.encoded.values
        self.shares = sample.weights / sample.weights.sum()
        used = sample.used
        used = used[~np.isnan(self.values[:, used]).all(axis=0)]
        self.numbers = used[used < sample.encoded.n_scaled]
        self.categories = used[used >= sample.encoded.n_scaled]
        self._known: dict[Hashable, Any] = {}

    @cached_property
    def is_two_valued(self) -> Mask:
        """Of the numbers. Such a column counts as a category does, for a rare value is many deviations out."""
        numbers = self.values[:, self.numbers]
        return ~((numbers > np.fmin.reduce(numbers)) & (numbers < np.fmax.reduce(numbers))).any(axis=0)

    @property
    def n_measured(self) -> int:
        return int(np.count_nonzero(~self.is_two_valued))

    @cached_property
    def has_units(self) -> bool:
        """Whether all the columns are numbers. Levels, ranks and days have no units to keep."""
        columns = self.sample.encoded.columns
        return all(columns[at].kind == NUMBER or columns[at].is_flag for at in (*self.numbers, *self.categories))

    @cached_property
    def holds_vectors(self) -> bool:
        """Whether the rows have unit length, as embeddings and TF-IDF do."""
        if len(self.categories) or len(self.numbers) < MIN_VECTOR_WIDTH:
            return False
        lengths = np.linalg.norm(self.values[:, self.numbers], axis=1)
        return bool(self.shares @ (np.abs(lengths - 1) < UNIT_LENGTH_TOLERANCE) > 0.95)

    @cached_property
    def bins(self) -> Ints:
        """Of the numbers and then the categories, or of some evenly spread if there are many."""
        positions = np.append(self.numbers, self.categories)
        positions = positions[:: 1 + (len(positions) - 1) // MAX_COLUMNS_WEIGHED]
        return frozen(binned(self.values[:, positions], positions >= self.sample.encoded.n_scaled))

    @cached_property
    def column_weights(self) -> Floats:
        """In the weighted view, of the numbers and then the categories. All count if none stands out."""
        width = len(self.numbers) + len(self.categories)
        if width > MAX_COLUMNS_WEIGHED:
            return np.ones(width)
        relevance = dependence(self.bins)
        relevance[: len(self.numbers)] += bimodality(self._base(with_logs=True)[1][:, : len(self.numbers)])
        return relevance_weights(relevance) if relevance.any() else np.ones(width)

    def set_aside(self, spec: ViewSpec) -> dict[str, str]:
        reasons = dict(self.sample.set_aside)
        if spec.name == "weighted":
            unrelated = np.append(self.numbers, self.categories)[self.column_weights == 0]
            reasons |= dict.fromkeys(unrelated.tolist(), UNRELATED)
        if spec.name == "numbers" and self.n_measured:
            categories = np.append(self.numbers[self.is_two_valued], self.categories)
            reasons |= dict.fromkeys(categories.tolist(), NO_MEASUREMENT)
        return {self.sample.encoded.columns[position].name: reasons[position] for position in sorted(reasons)}

    def is_plain(self, spec: ViewSpec) -> bool:
        """Whether `Scaler`, or no scaling, puts the rows of the whole table at the same distances."""
        ignored = self.values[:, list(self.sample.set_aside)]
        return (
            spec.name in SCALINGS
            and not (spec.n_components or self.sample.encoded.has_gaps or (ignored != ignored[0]).any())
            and all(column.kind == NUMBER for column in self.sample.encoded.columns)
            and len(self.numbers) <= MAX_WIDTH
            and (spec.name == "none" or not self.is_two_valued.any())
            and spec.name != "whiten"
        )

    def coordinates(self, spec: ViewSpec) -> Coordinates:
        name, count = spec
        unprojected = self.unprojected(name)
        is_whitened = name.endswith("whiten")
        if unprojected.width > MAX_WIDTH:
            count = count or self._max_components
        axes = None
        if count or is_whitened:
            axes, deviations = self._axes(name, max(count or 0, self._max_components))
            axes = (axes / deviations if is_whitened else axes)[:, :count]
        return unprojected._replace(axes=axes, has_unit_rows=name == "cosine")

    def rows(self, spec: ViewSpec) -> Floats:
        return self.coordinates(spec).from_scores(self._base(self._takes_logs(spec.name))[1])

    def variances(self, name: str) -> Floats:
        """Of each score and dummy, in units of the greatest."""
        spreads = self._base(self._takes_logs(name))[1].std(axis=0) * self.unprojected(name).factors
        return (spreads / spreads.max()) ** 2

    def unprojected(self, name: str) -> Coordinates:
        def make() -> Coordinates:
            base, scores = self._base(self._takes_logs(name))
            factors = self._factors(name, base, scores)
            if not self.is_plain(ViewSpec(name)):
                factors = factors * (1 + TIE_BREAK * np.random.default_rng(0).random(len(factors)))
            return base._replace(factors=factors)

        return self._once(("unprojected", name), make)

    @property
    def _max_components(self) -> int:
        if self.holds_vectors:
            return N_VECTOR_COMPONENTS
        return N_COMPONENTS if self._base(with_logs=False)[0].width > MAX_WIDTH else MAX_WIDTH

    def _takes_logs(self, name: str) -> bool:
        return name not in SCALINGS and not self.holds_vectors

    def _once(self, key: Hashable, make: Callable[[], Result]) -> Result:
        if key not in self._known:
            self._known[key] = make()
        return self._known[key]

    def _base(self, with_logs: bool) -> tuple[Coordinates, Floats]:
        """With all factors at 1, and the sample's rows under them."""

        def make() -> tuple[Coordinates, Floats]:
            numbers = NumberScores.of(self.values, self.numbers, self.shares, with_logs=with_logs)
            dummies = Dummies.of(self.values, self.categories, self.shares, gaps_are_levels=not with_logs)
            if with_logs and not len(numbers.positions) + len(dummies.positions):
                return self._base(with_logs=False)
            base = Coordinates(numbers, dummies, np.ones(len(numbers.positions) + len(dummies.positions)))
            return base, np.hstack([numbers(self.values), dummies(self.values)])

        return self._once(("base", with_logs), make)

    def _factors(self, name: str, base: Coordinates, scores: Floats) -> Floats:
        """Two levels lie √2 apart, as do two rows of a standardised column on average."""
        n_numbers = len(self.numbers)
        numbers = scores[:, :n_numbers]
        spans = np.ptp(numbers, axis=0)
        spans[spans == 0] = 1
        of_dummies = np.ones(len(base.dummies.positions))
        if name == "none" or (name == "cosine" and self.holds_vectors):
            return np.append(base.numbers.spreads, of_dummies)
        if name == "range":
            return np.append(1 / spans, of_dummies / 2)
        if name == "numbers" and self.n_measured:
            return np.append(np.where(self.is_two_valued, 0.0, 1.0), 0 * of_dummies)
        of_numbers = np.ones(n_numbers)
        if name == "robust":
            weights = frozen(self.sample.weights)
            middles = np.array([np.ptp(quantiles(frozen(cells), weights, [0.25, 0.75])) for cells in numbers.T])
            of_numbers = 1 / np.where(middles > 0, middles, spans)
        factors = np.append(np.where(self.is_two_valued, np.sqrt(2) / spans, of_numbers), of_dummies)
        if name != "weighted":
            return factors
        columns = np.searchsorted(np.append(self.numbers, self.categories), base.positions)
        variances = np.bincount(columns, self.shares @ (scores * factors) ** 2)
        # Each column has its weight as its variance, but for one that is nearly constant.
        weighted = factors * np.sqrt(self.column_weights[columns] / np.maximum(variances[columns], 0.3))
        return weighted if weighted.any() else factors

    def _axes(self, name: str, count: int) -> tuple[Floats, Floats]:
        if name == "log-whiten" or (name == "cosine" and not self.holds_vectors):
            name = "log"

        def make() -> tuple[Floats, Floats]:
            scores = self._base(self._takes_logs(name))[1]
            return principal_axes(scores * self.unprojected(name).factors, self.shares, count)

        return self._once(("axes", name, count), make)
