"""Gaussian mixtures, in mclust's models (Scrucca, Fop, Murphy and Raftery 2016, doi:10.32614/RJ-2016-021)."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from covey.cluster.base import method
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.engine.arrays import Floats
from covey.engine.errors import InputError
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike
from covey.estimator.base import NUMBERS
from covey.mixture.base import MixtureModel
from covey.mixture.components import Components, log_density_of
from covey.mixture.covariances import SCIKIT_LEARN_NAMES
from covey.mixture.families import Families, all_normal
from covey.mixture.multistart import EMOptions, fit_mixture
from covey.mixture.prior import PriorLike
from covey.mixture.problem import MixtureProblem
from covey.mixture.setup import set_up_mixture, with_noise
from covey.mixture.starts import MixtureStart


@method("gaussian-mixture")
class GaussianMixture(MixtureModel):
    """Ellipsoidal groups of numbers that may overlap, with a probability for each row in each.

    Parameters
    ----------
    n_components : int
    covariance_type : str
        One of mclust's codes, whose letters say whether the volume, shape and axes are Equal, Vary, or are the
        Identity: EII, VII, EEI, VEI, EVI, VVI, EEE, VEE, EVE, VVE, EEV, VEV, EVV, VVV; E or V for one column.
        Or scikit-learn's "spherical" (VII), "diag" (VVI), "tied" (EEE) or "full" (VVV).
    tol : float
        Stop when the log-likelihood a row has less than this still to gain. With 0, take `max_iter` plain steps.
    reg_covar : float
        Added to every variance.
    max_iter : int
    n_init : int or "auto"
        Each start has a short run, and the best goes on. "auto" is 5.
    init_params : {"auto", "kmeans", "hierarchy", "ward", "k-means++", "random_from_data", "random"}
        "auto" takes several in turn. "ward" is k-means from Ward's tree, in the columns' own units.
        "random_from_data" is random rows, and "random" is random memberships.
    memberships_init : array, optional
        A label for each row, or its probability of each component.
    weights_init, means_init, covariances_init, precisions_init : array, optional
    fixed : tuple of "weights", "means" and "covariances"
        Those that stay as they were given.
    prior : bool or mapping
        mclust's conjugate prior, which prevents collapse. A mapping sets its mean, shrinkage, dof or scale.
    noise : bool or float
        Add a component that is uniform over the box of the data, or over this volume. Its rows get the label −1.
    random_state : int, optional
    record_steps : bool
        Keep each E and M table in `steps_`.
    warm_start : bool
        Go on from the last fit.
    verbose, verbose_interval
        Accepted for scikit-learn's sake.

    Attributes
    ----------
    labels_, uncertainty_ : array
    weights_, means_ : array
        With noise, the weights sum to 1 less its weight.
    covariances_, precisions_, precisions_cholesky_ : array
        A matrix for each component, or under one of scikit-learn's names, its shape for that name.
    parameters_ : DataFrame
    log_likelihood_, bic_, aic_, icl_ : float
    n_parameters_, n_iter_ : int
    lower_bound_, lower_bounds_
        The objective a row: at the end, and before each step.
    converged_ : bool
    collapsed_ : array
        The components that shrank onto a point or a plane, if every start ended so.

    Examples
    --------
    >>> model = GaussianMixture(2, random_state=0).fit([0, 1, 2, 3, 9, 11])
    >>> model.means_.round(2).tolist(), model.covariances_.ravel().round(2).tolist()
    ([[1.5], [10.0]], [1.25, 1.0])
    """

    _takes = NUMBERS
    _takes_parts = True
    _state = saved(covariance_form="_covariance_form")

    def __init__(
        self,
        n_components: int = 1,
        *,
        covariance_type: str = "full",
        tol: float = 1e-9,
        reg_covar: float = 0.0,
        max_iter: int = 2000,
        n_init: int | str = "auto",
        init_params: str = "auto",
        memberships_init: ArrayLike | None = None,
        weights_init: ArrayLike | None = None,
        means_init: ArrayLike | None = None,
        covariances_init: ArrayLike | None = None,
        precisions_init: ArrayLike | None = None,
        fixed: str | Sequence[str] = (),
        prior: PriorLike = False,
        noise: bool | float = False,
        random_state: RandomStateLike = None,
        record_steps: bool = False,
        warm_start: bool = False,
        verbose: int = 0,
        verbose_interval: int = 10,
    ) -> None:
        self.n_components = n_components
        self.covariance_type = covariance_type
        self.tol = tol
        self.reg_covar = reg_covar
        self.max_iter = max_iter
        self.n_init = n_init
        self.init_params = init_params
        self.memberships_init = memberships_init
        self.weights_init = weights_init
        self.means_init = means_init
        self.covariances_init = covariances_init
        self.precisions_init = precisions_init
        self.fixed = fixed
        self.prior = prior
        self.noise = noise
        self.random_state = random_state
        self.record_steps = record_steps
        self.warm_start = warm_start
        self.verbose = verbose
        self.verbose_interval = verbose_interval

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        options = EMOptions.of(self, auto_starts=5)
        schema, dataset = self._learn_dataset(X, sample_weight)
        setup = set_up_mixture(schema, dataset, all_normal(len(schema.kept)), options.n_components, self.reg_covar)
        setup = with_noise(setup, self.noise)
        problem = setup.modelled(self.covariance_type, options.n_components, self.prior)
        start = self._start_from_last_fit(problem, options.n_components)
        self._set_fit(X, fit_mixture(self, setup, problem, options, start))
        return self

    @property
    def precisions_cholesky_(self) -> Floats:
        """Upper triangles U with U Uᵀ the precision. A column that never varies has zeros."""
        self._require_fit()
        roots = np.zeros_like(self._all_components.matrices)
        kept = self._families.positions
        joint = self._components._replace(covariances=self._components.matrices)
        roots[:, kept[:, None], kept] = log_density_of(self._families, joint).whiteners.swapaxes(1, 2)
        return self._in_named_form(roots).astype(self.means_.dtype)

    @property
    def precisions_(self) -> Floats:
        roots = self.precisions_cholesky_
        return roots**2 if self._covariance_form in ("diag", "spherical") else roots @ np.swapaxes(roots, -1, -2)

    def _start_from_last_fit(self, problem: MixtureProblem, n_components: int) -> MixtureStart | None:
        if not (self.warm_start and self.__sklearn_is_fitted__()):
            return None
        last = self._components
        if last.means.shape != (n_components, problem.families.n_normal) or len(self._noise) != len(problem.noise):
            raise InputError("warm_start needs the columns, n_components and noise of the last fit.")
        return lambda problem: problem.conformed(last)

    def _set_attributes(self, families: Families, components: Components, dtype: np.dtype) -> None:
        super()._set_attributes(families, components, dtype)
        self._covariance_form = self.covariance_type if self.covariance_type in SCIKIT_LEARN_NAMES else "full"
        self.covariances_ = self._in_named_form(components.matrices).astype(dtype)

    def _in_named_form(self, matrices: Floats) -> Floats:
        diagonals = matrices.diagonal(0, 1, 2)
        forms = {"full": matrices, "tied": matrices[0], "diag": diagonals, "spherical": diagonals.max(axis=1)}
        return forms[self._covariance_form]
