"""Hidden Markov models."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from covey.cluster.base import by_falling_size, method, renumbered
from covey.columns.inputs import NO_WEIGHTS, ColumnLike, TableLike, WeightsLike, as_table, as_weights
from covey.columns.schema import EncodedTable
from covey.dataset.dataset import Dataset
from covey.engine.arrays import Floats, Ints, Mask
from covey.engine.errors import InputError
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike
from covey.mixture.base import MixtureModel
from covey.mixture.baum_welch import HMMParameters, HMMProblem, Lengths, first_rows, unweighted
from covey.mixture.components import log_density_of
from covey.mixture.criteria import Likelihood
from covey.mixture.families import Families, FamiliesLike
from covey.mixture.forward_backward import forward_backward, sample_path, viterbi
from covey.mixture.given_starts import INIT_OPTIONS, given_parameters, start_at_means
from covey.mixture.initial_values import fixed_parameters, initial_array, initial_probabilities
from covey.mixture.multistart import EMOptions, solve
from covey.mixture.passes import MixtureRows, Responsibilities, responsibilities_of
from covey.mixture.problem import MixtureProblem
from covey.mixture.setup import MixtureSetup, set_up_mixture, with_variance_floors
from covey.mixture.starts import MixtureStart, Starts

_FIXABLE = {"startprob": ("startprob_init",), "transmat": ("transmat_init",)} | {
    name: INIT_OPTIONS[name] for name in ("means", "covariances")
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
        The fraction of the rows in each state.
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
        families: FamiliesLike = None,
        covariance_type: str = "diag",
        tol: float = 1e-9,
        reg_covar: float = 0.0,
        max_iter: int = 2000,
        n_init: int | str = "auto",
        init_params: str = "auto",
        startprob_init: ArrayLike | None = None,
        transmat_init: ArrayLike | None = None,
        means_init: ArrayLike | None = None,
        covariances_init: ArrayLike | None = None,
        levels_init: ArrayLike | None = None,
        fixed: str | Sequence[str] = (),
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
        self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None, *, lengths: Lengths = None
    ) -> Self:
        options = EMOptions.of(self, auto_starts=5)
        n_states = options.n_components
        table = as_table(X)
        _refuse_y_and_weights(len(table), y, sample_weight)
        schema, encoded, families = self._learn_families(table)
        setup = set_up_mixture(schema, Dataset.of_encoded(encoded), families, n_states, self.reg_covar)
        mixture = with_variance_floors(setup.modelled(self.covariance_type, n_states))
        mixture = replace(mixture, fixed=fixed_parameters(self, _FIXABLE))
        # A row of gaps still takes a step of the chain.
        problem = HMMProblem.of(replace(mixture, rows=MixtureRows.unweighted(encoded)), lengths, n_states)
        run, collapsed = solve(problem, self._starts(families, mixture, options), options.stopping)
        n_parameters = problem.count_parameters(n_states)
        del problem  # and its scratch arrays

        self._set_schema(schema)
        self._set_parameters(setup, run.parameters)
        resp = self._responsibilities(encoded, lengths=lengths)
        order = np.arange(n_states)
        if all(getattr(self, f"{name}_init") is None for name in ("means", "levels", "transmat", "startprob")):
            order = by_falling_size(resp.labels, NO_WEIGHTS, n_states)
        self._set_parameters(setup, run.parameters.picked(order))
        self.labels_ = renumbered(resp.labels, order)
        self.uncertainty_ = 1 - resp.certainties
        self.n_parameters_ = n_parameters
        likelihood = Likelihood.of(self._families, encoded, resp, NO_WEIGHTS)
        self._set_run(run, np.sort(np.argsort(order)[collapsed]), likelihood)
        self._notify_floored(mixture)
        return self

    def fit_predict(
        self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None, *, lengths: Lengths = None
    ) -> Ints:
        return self.fit(X, y, sample_weight, lengths=lengths).labels_

    def predict(self, X: TableLike, lengths: Lengths = None) -> Ints:
        """The likeliest path of states."""
        return self.decode(X, lengths)[1]

    def decode(self, X: TableLike, lengths: Lengths = None) -> tuple[float, Ints]:
        """The log probability of the rows together with their likeliest path, and that path."""
        encoded = self._encode_checked(X)
        emissions, chain = self._emissions(encoded, lengths)
        path, score = viterbi(emissions.probabilities, *chain)
        return float(score + (emissions.densities + self._families.log_base(encoded.values)).sum()), path

    def predict_proba(self, X: TableLike, lengths: Lengths = None) -> Floats:
        """The probability of each state at each row, given its whole sequence."""
        encoded = self._encode_checked(X)
        emissions, chain = self._emissions(encoded, lengths)
        return forward_backward(emissions.probabilities, *chain).probabilities.astype(encoded.values.dtype, copy=False)

    def uncertainty(self, X: TableLike, lengths: Lengths = None) -> Floats:
        return 1 - self._responsibilities(self._encode_checked(X), lengths=lengths).certainties

    def score_samples(self, X: TableLike, lengths: Lengths = None) -> Floats:
        """The log density of each row, given those before it."""
        encoded = self._encode_checked(X)
        return self._responsibilities(encoded, lengths=lengths).densities + self._families.log_base(encoded.values)

    def score(
        self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None, *, lengths: Lengths = None
    ) -> float:
        """The log-likelihood of all the rows, as in hmmlearn."""
        _refuse_y_and_weights(len(as_table(X)), y, sample_weight)
        return float(self.score_samples(X, lengths).sum())

    def bic(self, X: TableLike, sample_weight: WeightsLike = None, *, lengths: Lengths = None) -> float:
        return self._criteria_of(X, sample_weight, lengths)["bic"]

    def aic(self, X: TableLike, sample_weight: WeightsLike = None, *, lengths: Lengths = None) -> float:
        return self._criteria_of(X, sample_weight, lengths)["aic"]

    def icl(self, X: TableLike, sample_weight: WeightsLike = None, *, lengths: Lengths = None) -> float:
        return self._criteria_of(X, sample_weight, lengths)["icl"]

    def _criteria_of(self, X: TableLike, sample_weight: WeightsLike, lengths: Lengths) -> dict[str, float]:
        encoded = self._encode_checked(X)
        _refuse_y_and_weights(len(encoded.values), None, sample_weight)
        resp = self._responsibilities(encoded, lengths=lengths)
        return self._criteria(Likelihood.of(self._families, encoded, resp, NO_WEIGHTS))

    def _starts(self, families: Families, mixture: MixtureProblem, options: EMOptions) -> list[Callable]:
        n_states = options.n_components
        given = given_parameters(self, families, mixture, n_states)
        if self.levels_init is not None:
            given["levels"] = initial_array("levels_init", self.levels_init, (n_states, families.level_starts[-1]))
            for levels in np.split(given["levels"], families.level_starts[1:], axis=1)[:-1]:
                initial_probabilities("Each column's levels_init", levels, levels.shape)
        initial = np.full(n_states, 1 / n_states)
        # Starts take turns to suppose that states last, and that they do not.
        transmats = [staying * np.eye(n_states) + (1 - staying) * initial for staying in (0.8, 0.0)]
        if self.startprob_init is not None:
            initial = initial_probabilities("startprob_init", self.startprob_init, (n_states,))
        if self.transmat_init is not None:
            transmats = [initial_probabilities("transmat_init", self.transmat_init, (n_states, n_states))]
        starts: list[MixtureStart] = [partial(start_at_means, n_components=n_states, given=given)]
        if "means" not in given and "levels" not in given:
            starts = Starts(mixture, n_states, options.rng).make(options.init_method, n_states, options.n_starts)

        def hmm_start(start: MixtureStart, transitions: Floats, problem: HMMProblem) -> HMMParameters:
            return HMMParameters(initial, transitions, start(problem.mixture)._replace(**given))

        return [partial(hmm_start, start, transitions) for start, transitions in zip(starts, cycle(transmats))]

    def _set_parameters(self, setup: MixtureSetup, hmm: HMMParameters) -> None:
        self._set_components(setup, hmm.states)
        self.startprob_ = hmm.initial
        self.transmat_ = hmm.transitions

    def _emissions(
        self, encoded: EncodedTable, lengths: Lengths
    ) -> tuple[Responsibilities, tuple[Mask, Floats, Floats]]:
        """The scaled emissions, and the other arguments of the recursions."""
        n_states = len(self._components.means)
        initial = initial_probabilities("startprob_", self.startprob_, (n_states,))
        transitions = initial_probabilities("transmat_", self.transmat_, (n_states, n_states))
        chain = (first_rows(lengths, len(encoded.values)), initial, transitions)
        density = log_density_of(self._families, unweighted(self._components))
        return responsibilities_of(density, MixtureRows.unweighted(encoded), keep_probabilities=True), chain

    def _responsibilities(
        self, encoded: EncodedTable, keep_probabilities: bool = False, lengths: Lengths = None
    ) -> Responsibilities:
        emissions, chain = self._emissions(encoded, lengths)
        resp, log_scales, _ = forward_backward(emissions.probabilities, *chain)
        path = viterbi(emissions.probabilities, *chain)[0]
        return Responsibilities(path, resp[np.arange(len(path)), path], emissions.densities + log_scales, resp)

    def _sample_labels(self, n_samples: int, rng: np.random.Generator) -> Ints:
        return sample_path(rng.random(n_samples), self.startprob_, self.transmat_)


def _refuse_y_and_weights(n_rows: int, y: ColumnLike | None, sample_weight: WeightsLike) -> None:
    if y is not None and np.asarray(y).shape[:1] not in ((), (n_rows,)):
        raise InputError("The second argument is y, which is ignored. Pass the sequences' lengths as lengths=.")
    if (as_weights(sample_weight, n_rows) != 1).any():
        raise InputError(
            "HiddenMarkov takes no sample_weight, since a repeated row would change the sequence. Mixture can."
        )
