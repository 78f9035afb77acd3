"""The class of each row, and which rows a classifier can learn from."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from sklearn.exceptions import DataConversionWarning

from covey.columns.inputs import ColumnLike, WeightsLike, as_weights
from covey.columns.labels import as_label_array, factorize_sorted
from covey.dataset.part import DatasetPart
from covey.engine.arrays import Floats, Ints, Labels, Mask, frozen
from covey.engine.errors import InputError, counted, notify
from covey.engine.parts import Parts, WholeOrParts, map_parts, map_reduce, persist

NO_CLASS = -1

Part = TypeVar("Part")
# A part's classes as the caller has them, its weights, and its number of rows.
PartLabels: TypeAlias = tuple[ColumnLike | None, Floats, int]


class Target(NamedTuple):
    classes: Labels
    codes: Ints  # NO_CLASS for a row with no class or no weight
    weights: Floats  # empty if all are 1

    @classmethod
    def of(
        cls, y: ColumnLike | None, sample_weight: WeightsLike, n_rows: int, classes: Labels | None = None
    ) -> "Target":
        """Unless `classes` are given, they are those of the rows that count, and there must be two."""
        codes, seen = factorize_sorted(_checked_cells(y, n_rows))
        weights = as_weights(sample_weight, n_rows)
        _refuse_fractions(seen)
        if not len(seen) and classes is None:
            raise InputError("The target holds nothing but gaps, so there is no class to learn.")
        notify_no_target(codes == NO_CLASS)
        codes = np.where(weights > 0, codes, NO_CLASS) if len(weights) else codes
        if classes is None:
            classes = seen[np.bincount(codes + 1, minlength=len(seen) + 1)[1:] > 0] if len(weights) else seen
            require_two(classes)
        if classes is not seen:
            positions = pd.Index(classes).get_indexer(seen)
            unknown = np.intersect1d(np.flatnonzero(positions < 0), codes)
            if len(unknown):
                raise InputError(f'The class "{seen[unknown[0]]}" is not among those that were given first.')
            codes = np.append(positions, NO_CLASS)[codes]
        return cls(classes, frozen(codes, np.int32), weights)

    @property
    def used_rows(self) -> Ints | slice:
        """The rows that have a class and a weight, as an index."""
        return slice(None) if self.codes.min() > NO_CLASS else np.flatnonzero(self.codes > NO_CLASS)

    @property
    def full_weights(self) -> Floats:
        """A weight for every row, which is 0 if it does not count."""
        return (self.weights if len(self.weights) else 1.0) * (self.codes > NO_CLASS)

    @property
    def totals(self) -> Floats:
        weights = self.weights if len(self.weights) else None
        return np.bincount(self.codes + 1, weights, len(self.classes) + 1)[1:].astype(float)

    def take(self, rows: Ints | Mask | slice) -> "Target":
        weights = frozen(self.weights[rows]) if len(self.weights) else self.weights
        return Target(self.classes, frozen(self.codes[rows]), weights)


def with_targets(
    parts: WholeOrParts[Part], read: Callable[[Part], PartLabels], classes: Labels | None = None
) -> tuple[Labels, Floats, WholeOrParts[tuple[Part, Target]]]:
    """The classes, the weight of each, and every part beside its target."""
    if classes is None and isinstance(parts, Parts):
        seen = parts.map_reduce(lambda part: _classes_present(*read(part)), _union)
        classes = np.empty(0) if seen is None else seen
        require_two(classes)

    def with_target(part: Part) -> tuple[Part, Target]:
        y, weights, n_rows = read(part)
        return part, Target.of(y, weights if len(weights) else None, n_rows, classes)

    pairs = persist(map_parts(parts, with_target))
    totals = map_reduce(pairs, lambda pair: pair[1].totals)
    return pairs[1].classes if classes is None else classes, totals, pairs


def labels_of_part(part: DatasetPart) -> PartLabels:
    return part.y, part.weights, len(part.values)


def _classes_present(y: ColumnLike | None, weights: Floats, n_rows: int) -> Labels:
    cells = _checked_cells(y, n_rows)
    seen = factorize_sorted(cells[weights > 0] if len(weights) else cells)[1]
    _refuse_fractions(seen)
    return seen


def _union(first: Labels, second: Labels) -> Labels:
    # An empty array's dtype would spoil the other's.
    both = np.concatenate([first, second]) if len(first) and len(second) else max(first, second, key=len)
    return factorize_sorted(both)[1]


def _refuse_fractions(seen: Labels) -> None:
    if seen.dtype.kind == "f" and not (is_whole := np.isfinite(seen) & (seen == np.round(seen))).all():
        raise InputError(
            f"Unknown label type: the target is continuous, with values such as {seen[is_whole.argmin()]:g}. "
            "Cut it into classes first, or pass its values as text."
        )


def notify_no_target(is_gap: Mask) -> None:
    if n_gaps := int(np.count_nonzero(is_gap)):
        notify(f"Left out {counted(n_gaps, 'row')} with no target (the first is row {is_gap.argmax()}).")


def require_two(classes: Labels) -> None:
    if len(classes) < 2:
        problem = f'only one class, "{classes[0]}"' if len(classes) else "no class"
        raise InputError(f"The target has {problem}, among the rows that count. A classifier needs at least two.")


def stratified_folds(codes: Ints, n_folds: int, rng: np.random.Generator) -> Ints:
    """Deal each class's rows to the folds in turn, in a random order."""
    shuffled = rng.permutation(len(codes))
    folds = np.empty(len(codes), int)
    folds[shuffled[np.argsort(codes[shuffled], kind="stable")]] = np.arange(len(codes)) % n_folds
    return folds


def _checked_cells(y: ColumnLike | None, n_rows: int) -> Labels:
    if y is None:
        raise InputError("A classifier requires y to be passed, but the target y is None.")
    cells = as_label_array(y, "The target", n_rows)
    if len(getattr(y, "shape", ())) == 2:
        notify("A column-vector y was passed when a 1d array was expected. Its column is used.", DataConversionWarning)
    return cells
