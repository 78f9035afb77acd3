"""Latent classes, with a family for each column (Hunt and Jorgensen 1999, doi:10.1111/1467-842X.00071)."""

from dataclasses import replace
from typing import Any

from covey.cluster.base import method
from covey.columns.inputs import TableLike, WeightsLike
from covey.dataset.dataset import Dataset
from covey.engine.errors import InputError
from covey.engine.parts import map_parts, persist
from covey.engine.validation import RandomStateLike
from covey.mixture.estimator import FittedByEM
from covey.mixture.families import choose_families, kinds_for, requested_families
from covey.mixture.fitting import MixtureSetup, set_up_mixture, with_floors
from covey.mixture.problem import MixtureProblem
from covey.mixture.starts import merged


@method("mixture")
class Mixture(FittedByEM):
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
    _usual_starts = 10

    def __init__(
        self,
        n_components: int = 1,
        *,
        families: Any = None,
        covariance_type: str = "diag",
        inputs: Any = None,
        tol: float = 1e-9,
        reg_covar: float = 0.0,
        max_iter: int = 2000,
        n_init: int | str = "auto",
        init_params: str = "auto",
        memberships_init: Any = None,
        weights_init: Any = None,
        means_init: Any = None,
        covariances_init: Any = None,
        fixed: Any = (),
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

    def _pose(self, X: TableLike, sample_weight: WeightsLike, count: int) -> tuple[MixtureSetup, MixtureProblem]:
        source = Dataset.of(X)
        table = source.prototype
        asked = requested_families(table, self.families)
        schema, dataset = self._learn_dataset(source, sample_weight, kinds=kinds_for(table, asked))
        families = choose_families(dataset.prototype, asked, self.inputs)
        if families.n_inputs and (self.covariance_type not in ("diag", "full") or "means" in (self.fixed or ())):
            raise InputError("With inputs, each component has a regression of its own. Drop covariance_type and fixed.")
        setup = set_up_mixture(schema, dataset, families, count, self.reg_covar)
        problem = setup.modelled("full" if families.n_inputs else self.covariance_type, count)
        # With no normal column many rows are alike, and EM need see each pattern only once.
        return setup, with_floors(problem) if families.n_normal else replace(
            problem, rows=persist(map_parts(problem.rows, merged))
        )
