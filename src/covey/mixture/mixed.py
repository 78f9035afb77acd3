"""Latent classes, with a family for each column (Hunt and Jorgensen 1999, doi:10.1111/1467-842X.00071)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

from numpy.typing import ArrayLike

from covey.cluster.base import method
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.dataset.dataset import Dataset
from covey.engine.errors import InputError
from covey.engine.parts import map_parts, persist
from covey.engine.validation import RandomStateLike
from covey.mixture.base import MixtureModel
from covey.mixture.families import FamiliesLike, InputsLike, choose_families, kinds_for, requested_families
from covey.mixture.multistart import EMOptions, fit_mixture
from covey.mixture.setup import set_up_mixture, with_variance_floors
from covey.mixture.starts import merge_duplicates


@method("mixture")
class Mixture(MixtureModel):
    """Latent classes in a table of numbers, counts and categories, with a probability for each row in each.

    Within a component the columns are independent, except that the normal ones may be correlated.

    Parameters
    ----------
    n_components : int
    families : str or mapping, optional
        From a column to "normal", "categorical", "bernoulli", ("binomial", trials), "poisson" or "exponential";
        or one of those for all numbers. By default levels are categorical, 0 and 1 Bernoulli, and numbers normal.
    covariance_type : str
        Of the normal columns, as for `GaussianMixture`.
    inputs : list of columns, optional
        In each component, the other normal columns are a linear regression on these, with full covariances.
    n_init : int or "auto"
        "auto" is 10.
    means_init : array, optional
        Of the columns that are not categorical.
    tol, reg_covar, max_iter, init_params, memberships_init, weights_init, covariances_init, fixed
    random_state, record_steps
        As for `GaussianMixture`.

    Attributes
    ----------
    parameters_ : DataFrame
        Every parameter of every component.
    families_ : dict
    means_ : array
        Of the columns that are not categorical.
    covariances_ : array
        Of the normal columns: variances under a diagonal model, and otherwise matrices.
    coef_, intercept_ : array
        With inputs, of shape (components, outputs, inputs) and (components, outputs).
    labels_, uncertainty_, weights_, log_likelihood_, bic_, aic_, icl_, n_parameters_, n_iter_, converged_, collapsed_
        As for `GaussianMixture`.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"plan": list("aaaabb"), "calls": [0, 1, 2, 1, 20, 24]})
    >>> Mixture(2, families={"calls": "poisson"}, random_state=0).fit(table).parameters_.round(2)
                         0      1
    column parameter
           weight     0.67   0.33
    calls  rate       1.00  22.00
    plan   P(a)       1.00   0.00
           P(b)       0.00   1.00
    """

    _needs_scaling = False
    _takes_parts = True

    def __init__(
        self,
        n_components: int = 1,
        *,
        families: FamiliesLike = None,
        covariance_type: str = "diag",
        inputs: InputsLike = None,
        tol: float = 1e-9,
        reg_covar: float = 0.0,
        max_iter: int = 2000,
        n_init: int | str = "auto",
        init_params: str = "auto",
        memberships_init: ArrayLike | None = None,
        weights_init: ArrayLike | None = None,
        means_init: ArrayLike | None = None,
        covariances_init: ArrayLike | None = None,
        fixed: str | Sequence[str] = (),
        random_state: RandomStateLike = None,
        record_steps: bool = False,
    ) -> None:
        self.n_components = n_components
        self.families = families
        self.covariance_type = covariance_type
        self.inputs = inputs
        self.tol = tol
        self.reg_covar = reg_covar
        self.max_iter = max_iter
        self.n_init = n_init
        self.init_params = init_params
        self.memberships_init = memberships_init
        self.weights_init = weights_init
        self.means_init = means_init
        self.covariances_init = covariances_init
        self.fixed = fixed
        self.random_state = random_state
        self.record_steps = record_steps

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        options = EMOptions.of(self, auto_starts=10)
        source = Dataset.of(X)
        requested = requested_families(source.prototype, self.families)
        schema, dataset = self._learn_dataset(source, sample_weight, kinds=kinds_for(source.prototype, requested))
        families = choose_families(dataset.prototype, requested, self.inputs)
        if families.n_inputs and (self.covariance_type not in ("diag", "full") or "means" in (self.fixed or ())):
            raise InputError("With inputs, each component has a regression of its own. Drop covariance_type and fixed.")
        setup = set_up_mixture(schema, dataset, families, options.n_components, self.reg_covar)
        problem = setup.modelled("full" if families.n_inputs else self.covariance_type, options.n_components)
        if families.n_normal:
            problem = with_variance_floors(problem)
        else:
            # Many rows are then alike, and EM need see each pattern only once.
            problem = replace(problem, rows=persist(map_parts(problem.rows, merge_duplicates)))
        self._set_fit(X, fit_mixture(self, setup, problem, options))
        return self
