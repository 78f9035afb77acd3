"""Principal component regression."""

import numpy as np

from covey.decompose.signs import signs_of
from covey.engine.arrays import Floats
from covey.regress.base import model
from covey.regress.latent import LatentComponents, LatentRegression


@model("pcr")
class PCR(LatentRegression):
    """Regression on the first principal components of the columns.

    The parameters and attributes are those of `PLSRegression`. The weights, rotations and loadings are all one.

    Examples
    --------
    >>> PCR(1).fit([[1, 1], [2, 2], [4, 4]], [3, 5, 9]).coef_.round(3)
    array([[1., 1.]])
    """

    _name = "Principal component regression"

    def _components(self, inputs: Floats, outputs: Floats, n_components: int) -> LatentComponents:
        left, values, right = np.linalg.svd(inputs, full_matrices=False)
        kept = np.flatnonzero(values > 1e-12 * values.max(initial=0))[:n_components]
        signs = signs_of(right[kept].T)
        axes = right[kept].T * signs
        y_loadings = outputs.T @ left[:, kept] * signs / values[kept]
        return LatentComponents(axes, axes, axes, y_loadings, values[kept] ** 2)
