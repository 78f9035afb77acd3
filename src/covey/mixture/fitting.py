"""From a table to the problem that EM solves, and from some starts to its solution."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from covey.cluster.sampling import every_nth
from covey.cluster.validation import require_distinct_rows, usable_part
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import EncodedDataset
from covey.dataset.part import DatasetPart
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, notify, quoted
from covey.engine.parts import map_parts, map_reduce, merge_each, persist
from covey.engine.validation import real_number, whole_number
from covey.mixture.covariances import code_of
from covey.mixture.em import PLAIN_STEPS, ComponentCollapse, EMModel, EMResult, run_em
from covey.mixture.families import Families
from covey.mixture.passes import MixtureRows
from covey.mixture.prior import prior_of
from covey.mixture.problem import MixtureProblem, overall_of
from covey.mixture.starts import MOST_ROWS, TRIAL_STEPS, TRIAL_TOL, Start, Starts, trials
from covey.stats.scatter import Scatter

SPARE_STARTS = 5


class MixtureSetup(NamedTuple):
    schema: Schema
    dataset: EncodedDataset
    counting: Any  # a mask of the rows that count, or None if all do
    families: Families  # with the columns that never vary, which the problem leaves out
    constants: Floats  # the mean of each of its numbers
    problem: MixtureProblem

    @property
    def encoded(self) -> EncodedTable:
        return self.dataset.prototype

    @property
    def weights(self) -> Floats:
        """Of a table in memory."""
        return self.dataset.whole.weights

    @property
    def places(self) -> Ints:
        """Where each of the problem's numbers is among the table's."""
        own = self.problem.families
        return np.searchsorted(
            np.sort(self.families.positions[: self.families.n_numbers]), own.positions[: own.n_numbers]
        )

    def modelled(self, covariance_type: Any, count: int, prior: Any = False) -> MixtureProblem:
        problem = replace(self.problem, code=code_of(covariance_type, self.families.n_normal))
        if not problem.families.n_normal:
            return replace(problem, code="VVI")
        if prior is None or prior is False:
            return problem
        scatter = _scatter(problem)
        return replace(problem, prior=prior_of(prior, scatter, problem.code, count))


class EMStopping(NamedTuple):
    tol: float
    max_iter: int
    record: bool = False

    @classmethod
    def of(cls, estimator: Any) -> "EMStopping":
        tol = real_number("tol", estimator.tol)
        max_iter = whole_number("max_iter", estimator.max_iter, least=0)
        return cls(tol, max_iter, bool(getattr(estimator, "record_steps", False)))


def set_up_mixture(
    schema: Schema, dataset: EncodedDataset, families: Families, count: int, ridge: Any = 0
) -> MixtureSetup:
    def checked(part: DatasetPart) -> DatasetPart:
        families.check(part.encoded)
        return part

    dataset = dataset.map(checked).persist()
    ridge = real_number("reg_covar", ridge)
    require_distinct_rows(kept_rows := usable_part(dataset), count)
    rows = persist(map_parts(kept_rows.parts, MixtureRows.of), is_cheap=True)
    encoded = dataset.prototype
    counting = None if dataset.in_parts else kept_rows.whole.mask
    overall, is_constant = overall_of(rows, families)
    kept = families
    constants = overall.means[0]
    if is_constant.any() and not ridge and is_constant.sum() < len(families.names):
        positions = families.positions[np.flatnonzero(is_constant)]
        names = quoted(encoded.columns[position].name for position in positions)
        notify(f"The density leaves out {names}: a column with one value has no variance to fit.")
        kept = families.without(positions)
        overall = overall_of(rows, kept)[0]
    return MixtureSetup(
        schema, dataset, counting, families, constants, MixtureProblem(rows, kept, overall, ridge=ridge)
    )


def with_floors(problem: MixtureProblem) -> MixtureProblem:
    """Suit a problem to columns that repeat a few values.

    A number recorded in steps of h is uncertain by a variance of h²/12, so no component may claim less. That
    keeps the likelihood bounded when all of a component's rows have one value.
    """
    rows = MixtureRows(*every_nth(problem.rows, MOST_ROWS))
    families = problem.families
    floors = []
    for position in families.positions[: families.n_normal]:
        known = rows.picked(~np.isnan(rows.values[:, position]))
        values = np.unique(known.values[:, position]).astype(float)
        floors.append(np.diff(values).min() ** 2 / 12 if 1 < len(values) <= known.weight / 2 else 0.0)
    return replace(problem, floors=np.minimum(floors, problem.overall.covariances[0] / 2))


def with_noise(setup: MixtureSetup, noise: Any) -> MixtureSetup:
    """Noise is even over the smaller of two boxes: along the columns, and along the principal axes, as in mclust."""
    if noise is None or noise is False:
        return setup
    sides = _sides(setup.problem, None)
    if not (sides > 0).all():
        raise InputError("Noise needs every column to vary. Leave out those that do not.")
    log_volume = np.log(sides).sum()
    if noise is not True:
        log_volume = np.log(real_number("noise, the volume that it is spread over,", noise, strictly=True))
    elif not setup.dataset.encoded.has_gaps:
        turned = _sides(setup.problem, np.linalg.eigh(_scatter(setup.problem).products)[1])
        log_volume = min(log_volume, np.log(turned).sum()) if turned.min() > 1e-9 * sides.min() else log_volume
    densities = (np.log(sides).sum() - log_volume) / len(sides) - np.log(sides)
    return setup._replace(problem=replace(setup.problem, noise=densities))


def _scatter(problem: MixtureProblem) -> Scatter:
    positions = problem.families.positions
    return map_reduce(problem.rows, lambda rows: Scatter.of(rows.values[:, positions], rows.weights), Scatter.merge)


def _sides(problem: MixtureProblem, axes: Floats | None) -> Floats:
    """Of the box round the rows, along the columns or along other axes."""
    positions = problem.families.positions

    def ends(rows: MixtureRows) -> tuple[Floats, Floats]:
        values = rows.values[:, positions].astype(float)
        values = values if axes is None else values @ axes
        return np.fmin.reduce(values), np.fmax.reduce(values)

    least, most = map_reduce(problem.rows, ends, merge_each(np.fmin, np.fmax))
    return most - least


def best_run(
    problem: EMModel, sample: MixtureProblem | None, starts: Sequence[Callable[[Any], Any]], stopping: EMStopping
) -> EMResult | None:
    """Race the starts, on the sample if there is one, and finish the best that does not collapse."""
    tol, max_iter, record = stopping
    firsts = [partial(start, problem) for start in starts]
    if len(starts) == 1:
        return next(iter(trials(problem, firsts, *stopping)), None)
    for trial in trials(sample or problem, firsts, tol and max(tol, TRIAL_TOL), min(max_iter, TRIAL_STEPS), record):
        done = len(trial.objectives) - 1
        with suppress(ComponentCollapse):
            rest = run_em(problem, trial.parameters, tol, max_iter - done * (not sample), record, PLAIN_STEPS - done)
            return rest if sample else trial.then(rest)
    return None


def solve(
    problem: Any, source: Starts | None, starts: Sequence[Start], stopping: EMStopping, spares: Callable[[], Any] = list
) -> tuple[EMResult, Ints]:
    """The best run, and its collapsed components. Those are none unless every start collapsed, the spares too."""
    sample = None if source is None or source.is_whole else source.on_sample(problem)
    if run := best_run(problem, sample, starts, stopping) or best_run(problem, sample, spares(), stopping):
        return run, np.empty(0, int)
    rescued = problem.rescued()
    run = run_em(rescued, starts[0](rescued), *stopping)
    return run, rescued.thinnest(run.parameters)
