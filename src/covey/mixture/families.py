"""The distribution that each column follows within a component."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import gammaln

from covey.columns.column import CATEGORY, DATE, NUMBER, ORDERED, Column
from covey.columns.inputs import ArrayOrFrame, as_frame
from covey.columns.kinds import column_name
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, notify
from covey.engine.storable import storable
from covey.engine.validation import one_of, whole_number

NORMAL = "normal"
POISSON = "poisson"
EXPONENTIAL = "exponential"
BINOMIAL = "binomial"
BERNOULLI = "bernoulli"
CATEGORICAL = "categorical"
FAMILIES = (NORMAL, POISSON, EXPONENTIAL, BINOMIAL, BERNOULLI, CATEGORICAL)
# The kernels' order of columns, after the inputs.
_RANKS = {NORMAL: 1, POISSON: 2, EXPONENTIAL: 2, BINOMIAL: 2, BERNOULLI: 2, CATEGORICAL: 3}
_DOMAINS = {
    POISSON: "whole numbers of at least 0",
    EXPONENTIAL: "numbers of at least 0",
    BINOMIAL: "whole numbers from 0 to {trials:g}",
    BERNOULLI: "0 and 1",
}

FamilyLike: TypeAlias = str | tuple[str, int]
FamiliesLike: TypeAlias = FamilyLike | Mapping[Any, FamilyLike] | None
InputsLike: TypeAlias = str | int | Sequence[str | int] | None


@storable("mixture_families", "positions names trials level_starts n_inputs")
class Families(NamedTuple):
    """The columns in the kernels' order: inputs, the other normal ones, other numbers, and then categories."""

    positions: Ints  # in the encoded table
    names: tuple[str, ...]
    trials: Floats  # of a binomial column, and otherwise infinite
    level_starts: Ints  # where each categorical column begins among all levels, and where the last ends
    n_inputs: int  # normal columns that the other normal ones are regressed on

    @property
    def n_normal(self) -> int:
        return self.names.count(NORMAL)

    @property
    def n_numbers(self) -> int:
        return len(self.names) - len(self.level_starts) + 1

    @property
    def number_positions(self) -> Ints:
        return self.positions[: self.n_numbers]

    def without(self, positions: Ints) -> "Families":
        """Leave out some columns of numbers."""
        kept = ~np.isin(self.positions, positions)
        names = tuple(name for name, is_kept in zip(self.names, kept, strict=True) if is_kept)
        n_inputs = int(kept[: self.n_inputs].sum())
        return Families(self.positions[kept], names, self.trials[kept], self.level_starts, n_inputs)

    def with_levels_of(self, columns: Sequence[Column]) -> "Families":
        counts = [len(columns[position].levels) for position in self.positions[self.n_numbers :]]
        return self._replace(level_starts=np.cumsum([0, *counts]))

    def widened(self, levels: Floats, old: "Families") -> Floats:
        """A table of the levels of `old`, with zeros for those that have since joined their columns."""
        n_new = np.diff(self.level_starts - old.level_starts)
        return np.insert(levels, np.repeat(old.level_starts[1:], n_new), 0, axis=1)

    def totals_by_column(self, levels: Floats) -> Floats:
        """For each level, the sum over the levels of its column."""
        starts = self.level_starts
        return np.repeat(np.add.reduceat(levels, starts[:-1], axis=1), np.diff(starts), axis=1)

    def check(self, encoded: EncodedTable) -> None:
        """Refuse a cell that its column's family cannot give."""
        for position, name, trials in self._non_normal_numbers():
            values = encoded.values[:, position]
            is_bad = (values < 0) | (values > trials) | ((values % 1 > 0) & (name != EXPONENTIAL))
            if is_bad.any():
                row = is_bad.argmax()
                raise InputError(
                    f'Row {row}, column "{encoded.columns[position].name}" is {values[row]:g}, but the {name} family '
                    f"takes {_DOMAINS[name].format(trials=trials)}. Fix the cell, or choose another family."
                )
        if not encoded.has_gaps:
            return
        for position in self.positions[: self.n_inputs]:
            is_gap = np.isnan(encoded.values[:, position])
            if is_gap.any():
                raise InputError(
                    f'Row {is_gap.argmax()}, column "{encoded.columns[position].name}" is a gap, which an input '
                    "cannot have. Fill it in, or do not make the column an input."
                )

    def log_base(self, values: Floats) -> Floats | float:
        """The part of each row's log density that no parameter changes: factorials, and ways to choose."""
        total: Floats | float = 0.0
        for position, name, trials in self._non_normal_numbers():
            if name in (POISSON, BINOMIAL):
                counts = values[:, position].astype(float)
                log_ways = 0 if name == POISSON else gammaln(trials + 1) - gammaln(trials - counts + 1)
                total = total + np.nan_to_num(log_ways - gammaln(counts + 1))
        return total

    def _non_normal_numbers(self) -> list[tuple[int, str, float]]:
        return list(zip(self.positions, self.names, self.trials, strict=True))[self.n_normal : self.n_numbers]


def requested_families(table: ArrayOrFrame, families: FamiliesLike) -> dict[str, tuple[str, float]]:
    """The `families` argument by column name, with each column's number of trials."""
    if families is None:
        return {}
    frame = as_frame(table)
    if not isinstance(families, Mapping):
        is_for_all = families == CATEGORICAL
        families = {name: families for name, cells in frame.items() if is_for_all or cells.dtype.kind in "iuf"}
    requested = {}
    for key, family in families.items():
        name, trials = family if isinstance(family, tuple | list) and len(family) == 2 else (family, None)
        name = name.lower().replace("gaussian", NORMAL) if isinstance(name, str) else name
        name = one_of("family", name, FAMILIES)
        if trials is not None and name != BINOMIAL:
            raise InputError(f'Only a binomial column has a number of trials, but "{key}" is {name}.')
        n_trials = {BERNOULLI: 1.0, BINOMIAL: np.nan}.get(name, np.inf)
        if trials is not None:
            n_trials = float(whole_number(f'The number of trials of "{key}"', trials))
        requested[column_name(key, list(map(str, frame.columns)))] = (name, n_trials)
    return requested


def kinds_for(table: ArrayOrFrame, requested: Mapping[str, tuple[str, float]]) -> dict[str, str]:
    """The kinds that the columns must be read as, to suit their families."""
    if not requested:
        return {}
    kinds = {}
    for name, cells in as_frame(table).items():
        family, _ = requested.get(str(name), (None, None))
        if family == CATEGORICAL:
            kinds[str(name)] = CATEGORY
        elif family and cells.dtype.kind in "biuf":
            kinds[str(name)] = NUMBER
    return kinds


def choose_families(
    encoded: EncodedTable,
    requested: Mapping[str, tuple[str, float]],
    inputs: InputsLike = None,
    finds_flags: bool = True,
) -> Families:
    """Unless another is asked for, levels are categorical, a column of 0 and 1 is Bernoulli, and numbers are normal."""
    names = [column.name for column in encoded.columns]
    keys = () if inputs is None else inputs
    keys = keys if isinstance(keys, Iterable) and not isinstance(keys, str) else [keys]
    input_names = {column_name(key, names) for key in keys}
    chosen = []
    for position, column in enumerate(encoded.columns):
        values = encoded.values[:, position]
        if column.name in input_names:
            if column.is_nominal and not column.is_flag:
                raise InputError(f'An input must hold numbers, but "{column.name}" holds categories.')
            chosen.append((NORMAL, np.inf))
        elif column.name in requested:
            chosen.append(_requested_family(column, values, *requested[column.name]))
        elif column.is_nominal or column.kind == ORDERED:
            chosen.append((CATEGORICAL, np.inf))
        else:
            chosen.append((BERNOULLI, 1.0) if finds_flags and _is_flag(values) else (NORMAL, np.inf))
    ranks = [_RANKS[family] for family, _ in chosen]
    for name in input_names:
        ranks[names.index(name)] = 0
    if input_names and _RANKS[NORMAL] not in ranks:
        raise InputError("Inputs predict the normal columns, and the table has none besides them.")
    positions = np.argsort(ranks, kind="stable")
    families, trials = zip(*(chosen[position] for position in positions), strict=True)
    counts = [len(encoded.columns[position].levels) for position in positions if ranks[position] == _RANKS[CATEGORICAL]]
    return Families(positions, families, np.array(trials), np.cumsum([0, *counts]), len(input_names))


def all_normal(width: int) -> Families:
    return Families(np.arange(width), (NORMAL,) * width, np.full(width, np.inf), np.zeros(1, int), 0)


def _requested_family(column: Column, values: Floats, family: str, trials: float) -> tuple[str, float]:
    if column.is_nominal and (family == CATEGORICAL or (family == BERNOULLI and len(column.levels) <= 2)):
        return CATEGORICAL, np.inf
    if column.is_nominal or (column.kind == DATE and family != NORMAL):
        raise InputError(f'Column "{column.name}" is of the kind "{column.kind}", so it cannot be {family}.')
    if np.isnan(trials):
        trials = float(np.ceil(np.fmax.reduce(values, initial=1)))
        notify(
            f'Took {trials:g} trials for the binomial column "{column.name}", from its largest value. '
            'To give the number, pass ("binomial", trials).'
        )
    return family, trials


def _is_flag(values: Floats) -> bool:
    def is_binary(part: Floats) -> bool:
        return bool(((part == 0) | (part == 1) | np.isnan(part)).all())

    return is_binary(values[:64]) and is_binary(values) and not np.isnan(values).all()
