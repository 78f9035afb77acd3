"""The class of each row, and which rows a classifier can learn from."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.exceptions import DataConversionWarning

from covey.columns.inputs import WeightsLike, as_weights
from covey.columns.labels import as_label_array, factorize_sorted
from covey.dataset.part import DatasetPart
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.errors import InputError, counted, notify
from covey.engine.parts import Parts, map_parts, map_reduce, persist

NO_CLASS = -1


class Target(NamedTuple):
    classes: Any
    codes: Ints  # NO_CLASS for a row with no class or no weight
    weights: Floats  # empty if all are 1

    @classmethod
    def of(cls, y: Any, sample_weight: WeightsLike, n_rows: int, classes: Any = None) -> "Target":
        """Unless `classes` are given, they are those of the rows that count, and there must be two."""
        codes, seen = factorize_sorted(_checked_cells(y, n_rows))
        weights = as_weights(sample_weight, n_rows)
        _refuse_fractions(seen)
        if n_gaps := int(np.count_nonzero(codes == NO_CLASS)):
            if n_gaps == n_rows and classes is None:
                raise InputError("The target holds nothing but gaps, so there is no class to learn.")
            notify(f"Left out {counted(n_gaps, 'row')} with no target (the first is row {codes.argmin()}).")
        codes = np.where(weights > 0, codes, NO_CLASS) if len(weights) else codes
        if classes is None:
            classes = seen[np.bincount(codes + 1, minlength=len(seen) + 1)[1:] > 0] if len(weights) else seen
            require_two(classes)
        if classes is not seen:
            places = pd.Index(classes).get_indexer(seen)
            if len(strays := np.intersect1d(np.flatnonzero(places < 0), codes)):
                raise InputError(f'The class "{seen[strays[0]]}" is not among those that were given first.')
            codes = np.append(places, NO_CLASS)[codes]
        return cls(classes, frozen(codes, np.int32), weights)

    @property
    def counting(self) -> Any:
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

    def picked(self, rows: Any) -> "Target":
        weights = frozen(self.weights[rows]) if len(self.weights) else self.weights
        return Target(self.classes, frozen(self.codes[rows]), weights)


class Labelled(NamedTuple):
    classes: Any
    totals: Floats
    parts: Any  # a part and its `Target`, or `Parts` that are such


def with_targets(parts: Any, read: Callable[[Any], tuple[Any, Floats, int]], classes: Any = None) -> Labelled:
    """`read` gives a part's classes as the caller has them, its weights, and its number of rows."""
    if classes is None and isinstance(parts, Parts):
        seen = parts.map_reduce(
            lambda part: _present(*read(part)),
            lambda a, b: factorize_sorted(np.concatenate([a, b]) if len(a) and len(b) else max(a, b, key=len))[1],
        )
        require_two(classes := () if seen is None else seen)

    def labelled(part: Any) -> tuple[Any, Target]:
        y, weights, n_rows = read(part)
        return part, Target.of(y, weights if len(weights) else None, n_rows, classes)

    pairs = persist(map_parts(parts, labelled))
    return Labelled(
        pairs[1].classes if classes is None else classes, map_reduce(pairs, lambda pair: pair[1].totals), pairs
    )


def of_piece(part: DatasetPart) -> tuple[Any, Floats, int]:
    return part.y, part.weights, len(part.values)


def _present(y: Any, weights: Floats, n_rows: int) -> Any:
    cells = _checked_cells(y, n_rows)
    _refuse_fractions(seen := factorize_sorted(cells[weights > 0] if len(weights) else cells)[1])
    return seen


def _refuse_fractions(seen: Any) -> None:
    if seen.dtype.kind == "f" and not (is_whole := np.isfinite(seen) & (seen == np.round(seen))).all():
        raise InputError(
            f"Unknown label type: the target is continuous, with values such as {seen[is_whole.argmin()]:g}. "
            "Cut it into classes first, or pass its values as text."
        )


def require_two(classes: Any) -> None:
    if len(classes) < 2:
        found = f'only one class, "{classes[0]}"' if len(classes) else "no class"
        raise InputError(f"The target has {found}, among the rows that count. A classifier needs at least two.")


def stratified_folds(codes: Ints, n_folds: int, rng: np.random.Generator) -> Ints:
    """Deal each class's rows to the folds in turn, in a random order."""
    shuffled = rng.permutation(len(codes))
    folds = np.empty(len(codes), int)
    folds[shuffled[np.argsort(codes[shuffled], kind="stable")]] = np.arange(len(codes)) % n_folds
    return folds


def _checked_cells(y: Any, n_rows: int) -> Any:
    if y is None:
        raise InputError("A classifier requires y to be passed, but the target y is None.")
    cells = as_label_array(y, "The target", n_rows)
    if len(getattr(y, "shape", ())) == 2:
        notify("A column-vector y was passed when a 1d array was expected. Its column is used.", DataConversionWarning)
    return cells
