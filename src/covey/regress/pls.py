"""Partial least squares (Wold, Sjöström and Eriksson 2001, doi:10.1016/S0169-7439(01)00155-1)."""

import numpy as np

from covey.decompose.signs import signs_of
from covey.engine.arrays import Floats
from covey.regress.base import model
from covey.regress.latent import LatentComponents, LatentRegression


@model("pls")
class PLSRegression(LatentRegression):
    """Regression of one response or many, on the few directions of the columns that covary most with them.

    Parameters
    ----------
    n_components : int or "cv"
        "cv" takes the number, up to 30, with the least cross-validated error.
    formula, reference
        As for `LinearRegression`. Several responses are "y1 + y2 ~ ...".
    scale : bool
        Standardise the columns, and not the responses, as R's pls does.
    cv : int or array
        The number of folds, or each row's fold.
    random_state : int, optional

    Attributes
    ----------
    coef_, intercept_ : array
        A line for each response, in the data's units.
    x_scores_, y_scores_, x_weights_, x_rotations_, x_loadings_, y_loadings_ : array
        A column for each component. The weights have length 1, and their largest is positive.
    variance_explained_ : DataFrame
        Of the columns and of each response, by so many components.
    vip_ : array
        Each column's importance. Their mean square is 1.
    cv_errors_ : DataFrame
        With "cv", the root mean squared error from no components up.
    n_components_, columns_, n_rows_left_out_

    Examples
    --------
    >>> PLSRegression(1).fit([[1, 1], [2, 2], [4, 4]], [3, 5, 9]).coef_.round(3)
    array([[1., 1.]])
    """

    _name = "Partial least squares"

    def _components(self, inputs: Floats, outputs: Floats, n_components: int) -> LatentComponents:
        """NIPALS, where each weight is the limit of its inner loop: the first singular vector of XᵀY."""
        weights, x_loadings = np.zeros((2, inputs.shape[1], n_components))
        y_loadings = np.zeros((outputs.shape[1], n_components))
        squares = np.zeros(n_components)
        tolerance = 1e-13 * np.linalg.norm(inputs.T @ outputs)
        for k in range(n_components):
            directions, values, _ = np.linalg.svd(inputs.T @ outputs, full_matrices=False)
            if not values[0] > tolerance:
                n_components = k
                break
            weights[:, k] = directions[:, 0] * signs_of(directions[:, :1])
            scores = inputs @ weights[:, k]
            squares[k] = scores @ scores
            x_loadings[:, k] = scores @ inputs / squares[k]
            y_loadings[:, k] = scores @ outputs / squares[k]
            inputs = inputs - np.outer(scores, x_loadings[:, k])
            outputs = outputs - np.outer(scores, y_loadings[:, k])
        weights = weights[:, :n_components]
        x_loadings = x_loadings[:, :n_components]
        rotations = weights @ np.linalg.inv(x_loadings.T @ weights)
        return LatentComponents(weights, rotations, x_loadings, y_loadings[:, :n_components], squares[:n_components])
