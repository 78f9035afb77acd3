"""Hidden Markov models."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from covey.cluster.base import by_falling_size, method, renumbered
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_table, as_weights
from covey.columns.schema import EncodedTable
from covey.dataset.dataset import Dataset
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, one_of, random_generator, whole_number
from covey.mixture.base import MixtureModel
from covey.mixture.baum_welch import Chain, ChainProblem, first_rows, unweighted
from covey.mixture.chains import likeliest_path, smooth, walk
from covey.mixture.components import log_density_of
from covey.mixture.estimator import STARTING_OPTIONS, given_parts, round_means
from covey.mixture.families import choose_families, kinds_for, requested_families
from covey.mixture.fitting import EMStopping, MixtureSetup, set_up_mixture, solve, with_floors
from covey.mixture.initial_values import held_fixed, initial_array, initial_probabilities
from covey.mixture.passes import MixtureRows, Responsibilities, responsibilities_of
from covey.mixture.starts import KINDS, Start, Starts

USUAL_STARTS = 5
_FIXABLE = {"startprob": ("startprob_init",), "transmat": ("transmat_init",)} | {
    name: STARTING_OPTIONS[name] for name in ("means", "covariances")
}


@method("hidden-markov")
class HiddenMarkov(MixtureModel):
    """Groups of rows in sequence, where each row's group depends on that of the row before.

    It is fitted by Baum and Welch's EM. For several sequences, stack them and pass `lengths` to any method.

    Parameters
    ----------
    n_components : int
        The number of states.
    families, covariance_type, tol, reg_covar, max_iter, init_params, means_init, covariances_init, random_state
        As for `Mixture`.
    n_init : int or "auto"
        "auto" is 5.
    startprob_init, transmat_init : array, optional
        A probability that starts at 0 stays there.
    levels_init : array, optional
        For each state, the probabilities of the levels, with the categorical columns side by side.
    fixed : tuple of "startprob", "transmat", "means" and "covariances"

    Attributes
    ----------
    labels_ : array
        The likeliest path of states.
    startprob_, transmat_ : array
        The probabilities of starting in each state, and of moving from each state to each.
    weights_ : array
        The share of the rows in each state.
    means_, covariances_, parameters_, families_, uncertainty_, log_likelihood_, bic_, aic_, icl_
    n_parameters_, n_iter_, converged_, collapsed_
        As for `Mixture`.

    Examples
    --------
    >>> model = HiddenMarkov(2, random_state=0).fit([0.1, 0.3, 0.2, 0.0, 5.2, 5.0, 5.3, 0.2, 0.4])
    >>> model.transmat_.round(2)
    array([[0.8 , 0.2 ],
           [0.33, 0.67]])
    """

    _needs_scaling = False
    _is_sequential = True
    _state = saved("startprob_ transmat_")

    def __init__(
        self,
        n_components: int = 1,
        *,
        families: Any = None,
        covariance_type: str = "diag",
        tol: float = 1e-9,
        reg_covar: float = 0.0,
        max_iter: int = 2000,
        n_init: int | str = "auto",
        init_params: str = "auto",
        startprob_init: Any = None,
        transmat_init: Any = None,
        means_init: Any = None,
        covariances_init: Any = None,
        levels_init: Any = None,
        fixed: Any = (),
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_components = n_components
        self.families = families
        self.covariance_type = covariance_type
        self.tol = tol
        self.reg_covar = reg_covar
        self.max_iter = max_iter
        self.n_init = n_init
        self.init_params = init_params
        self.startprob_init = startprob_init
        self.transmat_init = transmat_init
        self.means_init = means_init
        self.covariances_init = covariances_init
        self.levels_init = levels_init
        self.fixed = fixed
        self.random_state = random_state

    def fit(
        self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None, *, lengths: Any = None
    ) -> Self:
        count = whole_number("n_components", self.n_components)
        stopping = EMStopping.of(self)
        table = as_table(X)
        _refuse_strays(len(table), y, sample_weight)
        asked = requested_families(table, self.families)
        schema, encoded = self._learn(table, kinds_for(table, asked))
        setup = set_up_mixture(
            schema, Dataset.of_encoded(encoded), choose_families(encoded, asked), count, self.reg_covar
        )
        mixture = replace(with_floors(setup.modelled(self.covariance_type, count)), fixed=held_fixed(self, _FIXABLE))
        # A row of gaps still takes a step of the chain.
        emitting = replace(mixture, rows=MixtureRows(encoded.values, has_gaps=encoded.has_gaps))
        problem = ChainProblem.of(emitting, lengths, count)
        run, collapsed = solve(problem, None, self._starts(setup._replace(problem=mixture), count), stopping)
        n_parameters = problem.count_parameters(count)
        del problem

        self._set_schema(schema)
        self._hold(setup, run.parameters)
        weighed = self._weigh(encoded, lengths=lengths)
        order = np.arange(count)
        if all(getattr(self, f"{name}_init") is None for name in ("means", "levels", "transmat", "startprob")):
            order = by_falling_size(weighed.labels, setup.weights, count)
        self._hold(setup, run.parameters.picked(order))
        self.labels_ = renumbered(weighed.labels, order)
        self.uncertainty_ = 1 - weighed.highest
        self.n_parameters_ = n_parameters
        self._set_scores(run, np.sort(np.argsort(order)[collapsed]), self._judge(encoded, weighed, None))
        self._notify_pinned(emitting, encoded)
        return self

    def fit_predict(
        self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None, *, lengths: Any = None
    ) -> Ints:
        return self.fit(X, y, sample_weight, lengths=lengths).labels_

    def predict(self, X: TableLike, lengths: Any = None) -> Ints:
        """The likeliest path of states."""
        return self.decode(X, lengths)[1]

    def decode(self, X: TableLike, lengths: Any = None) -> tuple[float, Ints]:
        """The log probability of the rows together with their likeliest path, and that path."""
        encoded = self._checked(X)
        emitted, chain = self._emitted(encoded, lengths)
        path, score = likeliest_path(emitted.shares, *chain)
        return float(score + (emitted.densities + self._families.log_base(encoded.values)).sum()), path

    def predict_proba(self, X: TableLike, lengths: Any = None) -> Floats:
        """The probability of each state at each row, given its whole sequence."""
        encoded = self._checked(X)
        emitted, chain = self._emitted(encoded, lengths)
        return smooth(emitted.shares, *chain).shares.astype(encoded.values.dtype, copy=False)

    def uncertainty(self, X: TableLike, lengths: Any = None) -> Floats:
        return 1 - self._weigh(self._checked(X), lengths=lengths).highest

    def score_samples(self, X: TableLike, lengths: Any = None) -> Floats:
        """The log density of each row, given those before it."""
        encoded = self._checked(X)
        return self._weigh(encoded, lengths=lengths).densities + self._families.log_base(encoded.values)

    def score(
        self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None, *, lengths: Any = None
    ) -> float:
        """The log-likelihood of all the rows, as in hmmlearn."""
        _refuse_strays(len(as_table(X)), y, sample_weight)
        return float(self.score_samples(X, lengths).sum())

    def bic(self, X: TableLike, sample_weight: WeightsLike = None, *, lengths: Any = None) -> float:
        return self._criteria_of(X, sample_weight, lengths)["bic"]

    def aic(self, X: TableLike, sample_weight: WeightsLike = None, *, lengths: Any = None) -> float:
        return self._criteria_of(X, sample_weight, lengths)["aic"]

    def icl(self, X: TableLike, sample_weight: WeightsLike = None, *, lengths: Any = None) -> float:
        return self._criteria_of(X, sample_weight, lengths)["icl"]

    def _criteria_of(self, X: TableLike, sample_weight: WeightsLike, lengths: Any = None) -> dict[str, float]:
        encoded = self._checked(X)
        _refuse_strays(len(encoded.values), None, sample_weight)
        return self._criteria(*self._judge(encoded, self._weigh(encoded, lengths=lengths), None))

    def _starts(self, setup: MixtureSetup, count: int) -> list[Any]:
        mixture = setup.problem
        rng = random_generator(self.random_state)
        given = given_parts(self, setup, mixture, count)
        chain: dict[str, Any] = {}
        if self.levels_init is not None:
            given["levels"] = initial_array("levels_init", self.levels_init, (count, mixture.families.level_starts[-1]))
            for levels in np.split(given["levels"], mixture.families.level_starts[1:], axis=1)[:-1]:
                initial_probabilities("Each column's levels_init", levels, levels.shape)
        if self.startprob_init is not None:
            chain["starts"] = initial_probabilities("startprob_init", self.startprob_init, (count,))
        if self.transmat_init is not None:
            chain["transitions"] = initial_probabilities("transmat_init", self.transmat_init, (count, count))
        starts: list[Start] = [partial(round_means, count=count, given=given)]
        if not given.keys() & {"means", "levels"}:
            n_starts = USUAL_STARTS if self.n_init == "auto" else whole_number("n_init", self.n_init)
            starts = Starts(mixture, count, rng).make(one_of("init_params", self.init_params, KINDS), count, n_starts)

        def begin(number: int, problem: ChainProblem) -> Chain:
            # Starts take turns to suppose that states last, and that they do not.
            staying = 0.8 * (number % 2 == 0)
            even = np.full(count, 1 / count)
            states = starts[number](problem.emitting)._replace(**given)
            return Chain(even, staying * np.eye(count) + (1 - staying) * even, states)._replace(**chain)

        return [partial(begin, number) for number in range(len(starts))]

    def _hold(self, setup: MixtureSetup, chain: Chain) -> None:
        self._set_components(setup, setup.problem.families, chain.states)
        self.startprob_ = chain.starts
        self.transmat_ = chain.transitions

    def _emitted(self, encoded: EncodedTable, lengths: Any) -> tuple[Responsibilities, tuple[Ints, Floats, Floats]]:
        count = len(self._components.means)
        law = log_density_of(self._families, unweighted(self._components))
        starts = initial_probabilities("startprob_", self.startprob_, (count,))
        chain = (
            first_rows(lengths, len(encoded.values)),
            starts,
            initial_probabilities("transmat_", self.transmat_, (count, count)),
        )
        return responsibilities_of(law, MixtureRows(encoded.values, has_gaps=encoded.has_gaps), keep_shares=True), chain

    def _weigh(self, encoded: EncodedTable, keep_shares: bool = False, lengths: Any = None) -> Responsibilities:
        emitted, chain = self._emitted(encoded, lengths)
        shares, log_scales, _ = smooth(emitted.shares, *chain)
        path = likeliest_path(emitted.shares, *chain)[0]
        return Responsibilities(path, shares[np.arange(len(path)), path], emitted.densities + log_scales, shares)

    def _draw_sources(self, count: int, rng: np.random.Generator) -> Ints:
        return walk(rng.random(count), self.startprob_, self.transmat_)


def _refuse_strays(n_rows: int, y: Any, sample_weight: WeightsLike) -> None:
    if y is not None and np.asarray(y).shape[:1] not in ((), (n_rows,)):
        raise InputError("The second argument is y, which is ignored. Pass the sequences' lengths as lengths=.")
    if (as_weights(sample_weight, n_rows) != 1).any():
        raise InputError(
            "HiddenMarkov takes no sample_weight, since a repeated row would change the sequence. Mixture can."
        )
