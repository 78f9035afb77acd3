"""Gaussian mixtures, in mclust's models (Scrucca, Fop, Murphy and Raftery 2016, doi:10.32614/RJ-2016-021)."""

from typing import Any

import numpy as np

from covey.cluster.base import method
from covey.columns.inputs import TableLike, WeightsLike
from covey.engine.arrays import Floats
from covey.engine.errors import InputError
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike
from covey.estimator.base import NUMBERS
from covey.mixture.components import Components, log_density_of
from covey.mixture.covariances import SCIKIT_LEARN_NAMES
from covey.mixture.estimator import FittedByEM
from covey.mixture.families import all_normal
from covey.mixture.fitting import MixtureSetup, set_up_mixture, with_noise
from covey.mixture.problem import MixtureProblem
from covey.mixture.starts import Start


@method("gaussian-mixture")
class GaussianMixture(FittedByEM):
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
    init_params : {"auto", "kmeans", "hierarchy", "k-means++", "random_from_data", "random"}
        "auto" takes several in turn. "random_from_data" is random rows, and "random" is random memberships.
    memberships_init : array, optional
        A label for each row, or its share in each component.
    weights_init, means_init, covariances_init, precisions_init : array, optional
    fixed : tuple of "weights", "means" and "covariances"
        Those that stay as they were given.
    prior : bool or mapping
        mclust's conjugate prior, which prevents collapse. A mapping sets its mean, shrinkage, dof or scale.
    noise : bool or float
        Add a component that is even over the box of the data, or over this volume. Its rows get the label −1.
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
        With noise, the weights sum to 1 less its share.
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
    _state = saved(covariance_form="_form")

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
        memberships_init: Any = None,
        weights_init: Any = None,
        means_init: Any = None,
        covariances_init: Any = None,
        precisions_init: Any = None,
        fixed: Any = (),
        prior: Any = False,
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

    @property
    def precisions_cholesky_(self) -> Floats:
        """Upper triangles U with U Uᵀ the precision. A column that never varies has zeros."""
        self._require_fit()
        roots = np.zeros_like(self._whole.matrices)
        kept = self._families.positions
        joint = self._components._replace(covariances=self._components.matrices)
        roots[:, kept[:, None], kept] = log_density_of(self._families, joint).whiteners.swapaxes(1, 2)
        return self._as_named(roots).astype(self.means_.dtype)

    @property
    def precisions_(self) -> Floats:
        roots = self.precisions_cholesky_
        return roots**2 if self._form in ("diag", "spherical") else roots @ np.swapaxes(roots, -1, -2)

    def _pose(self, X: TableLike, sample_weight: WeightsLike, count: int) -> tuple[MixtureSetup, MixtureProblem]:
        schema, dataset = self._learn_dataset(X, sample_weight)
        setup = set_up_mixture(schema, dataset, all_normal(len(schema.kept)), count, self.reg_covar)
        setup = with_noise(setup, self.noise)
        return setup, setup.modelled(self.covariance_type, count, self.prior)

    def _own_start(self, setup: MixtureSetup, count: int, given: dict[str, Any]) -> Start | None:
        if not (self.warm_start and self.__sklearn_is_fitted__()):
            return super()._own_start(setup, count, given)
        last = self._components
        problem = setup.problem
        if last.means.shape != (count, problem.families.n_normal) or len(self._noise) != len(problem.noise):
            raise InputError("warm_start needs the columns, n_components and noise of the last fit.")
        return lambda problem: last._replace(covariances=problem.shaped(last.matrices))

    def _public_covariances(self, whole: Components) -> Floats:
        self._form = self.covariance_type if self.covariance_type in SCIKIT_LEARN_NAMES else "full"
        return self._as_named(whole.matrices)

    def _as_named(self, matrices: Floats) -> Floats:
        diagonals = matrices.diagonal(0, 1, 2)
        return {"full": matrices, "tied": matrices[0], "diag": diagonals, "spherical": diagonals.max(axis=1)}[
            self._form
        ]
