"""From a table to the problem that EM solves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from covey.cluster.sampling import every_nth
from covey.cluster.validation import require_distinct_rows, usable_part
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import EncodedDataset
from covey.dataset.part import DatasetPart
from covey.engine.arrays import Floats, Mask
from covey.engine.errors import InputError, notify, quoted
from covey.engine.parts import map_parts, map_reduce, merge_each, persist
from covey.engine.validation import real_number
from covey.mixture.covariances import code_of
from covey.mixture.families import Families
from covey.mixture.passes import MixtureRows
from covey.mixture.prior import PriorLike, prior_of
from covey.mixture.problem import MixtureProblem, fit_one_component
from covey.mixture.starts import MAX_SAMPLE_ROWS
from covey.stats.quantiles import column_ranges
from covey.stats.scatter import Scatter


class MixtureSetup(NamedTuple):
    schema: Schema
    dataset: EncodedDataset
    usable: Mask | None  # the rows that count, or None if all do
    families: Families  # with the columns that never vary, which the problem leaves out
    constants: Floats  # the mean of each of its numbers
    problem: MixtureProblem

    @property
    def encoded(self) -> EncodedTable:
        return self.dataset.prototype

    def modelled(self, covariance_type: str, n_components: int, prior: PriorLike = False) -> MixtureProblem:
        problem = replace(self.problem, code=code_of(covariance_type, self.families.n_normal))
        if not problem.families.n_normal:
            return replace(problem, code="VVI")
        if prior is None or prior is False:
            return problem
        return replace(problem, prior=prior_of(prior, _scatter(problem), problem.code, n_components))


def set_up_mixture(
    schema: Schema, dataset: EncodedDataset, families: Families, n_components: int, ridge: float = 0
) -> MixtureSetup:
    def checked(part: DatasetPart) -> DatasetPart:
        families.check(part.encoded)
        return part

    dataset = dataset.map(checked).persist()
    ridge = real_number("reg_covar", ridge)
    usable_rows = usable_part(dataset)
    require_distinct_rows(usable_rows, n_components)
    rows = persist(map_parts(usable_rows.parts, MixtureRows.of), is_cheap=True)
    overall, is_constant = fit_one_component(rows, families)
    constants = overall.means[0]
    kept = families
    if is_constant.any() and not ridge and is_constant.sum() < len(families.names):
        positions = families.positions[np.flatnonzero(is_constant)]
        names = quoted(dataset.prototype.columns[position].name for position in positions)
        notify(f"The density leaves out {names}: a column with one value has no variance to fit.")
        kept = families.without(positions)
        overall, _ = fit_one_component(rows, kept)
    usable = None if dataset.in_parts else usable_rows.whole.mask
    return MixtureSetup(schema, dataset, usable, families, constants, MixtureProblem(rows, kept, overall, ridge=ridge))


def with_variance_floors(problem: MixtureProblem) -> MixtureProblem:
    """Suit a problem to columns that repeat a few values.

    A number recorded in steps of h is uncertain by a variance of h²/12, so no component may claim less. That
    keeps the likelihood bounded when all of a component's rows have one value.
    """
    rows = MixtureRows(*every_nth(problem.rows, MAX_SAMPLE_ROWS))
    floors = []
    for position in problem.families.positions[: problem.families.n_normal]:
        known = rows.picked(~np.isnan(rows.values[:, position]))
        values = np.unique(known.values[:, position]).astype(float)
        floors.append(np.diff(values).min() ** 2 / 12 if 1 < len(values) <= known.weight / 2 else 0.0)
    return replace(problem, floors=np.minimum(floors, problem.column_variances / 2))


def with_noise(setup: MixtureSetup, noise: bool | float | None) -> MixtureSetup:
    """Noise is uniform over the smaller of two boxes: along the columns, and along the principal axes, as in mclust."""
    if noise is None or noise is False:
        return setup
    sides = _box_sides(setup.problem, None)
    if not (sides > 0).all():
        raise InputError("Noise needs every column to vary. Leave out those that do not.")
    log_volume = np.log(sides).sum()
    if noise is not True:
        log_volume = np.log(real_number("noise, the volume that it is spread over,", noise, strictly=True))
    elif not setup.dataset.encoded.has_gaps:
        rotated = _box_sides(setup.problem, np.linalg.eigh(_scatter(setup.problem).products)[1])
        if rotated.min() > 1e-9 * sides.min():
            log_volume = min(log_volume, np.log(rotated).sum())
    densities = (np.log(sides).sum() - log_volume) / len(sides) - np.log(sides)
    return setup._replace(problem=replace(setup.problem, noise=densities))


def _scatter(problem: MixtureProblem) -> Scatter:
    positions = problem.families.positions
    return map_reduce(problem.rows, lambda rows: Scatter.of(rows.values[:, positions], rows.weights), Scatter.merge)


def _box_sides(problem: MixtureProblem, axes: Floats | None) -> Floats:
    """Of the box round the rows, along the columns or along other axes."""

    def extremes(rows: MixtureRows) -> tuple[Floats, Floats]:
        values = rows.values[:, problem.families.positions].astype(float)
        return column_ranges(values if axes is None else values @ axes)

    lowest, highest = map_reduce(problem.rows, extremes, merge_each(np.fmin, np.fmax))
    return highest - lowest
