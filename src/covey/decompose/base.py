"""What PCA and FAMD share: components in order of variance, and the tables that show them."""

from numbers import Integral

import numpy as np
import pandas as pd
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from covey.columns.inputs import TableLike
from covey.engine.arrays import Floats
from covey.engine.errors import InputError
from covey.engine.storable import saved
from covey.engine.validation import real_number, whole_number
from covey.estimator.base import Estimator
from covey.estimator.summary import Summary


class PrincipalComponents(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    n_components: float | None
    explained_variance_: Floats
    explained_variance_ratio_: Floats
    n_components_: int
    n_samples_: int
    _axes: Floats  # a column for each component
    _takes_parts = True
    _state = saved(
        "scale_ components_ mean_ explained_variance_ explained_variance_ratio_ singular_values_ n_components_ "
        "n_samples_ n_iter_ converged_",
        axes="_axes",
        center="_centre",
    )

    def transform(self, X: TableLike) -> Floats:
        raise NotImplementedError

    @property
    def loadings_(self) -> pd.DataFrame:
        self._require_fit()
        return self._by_component(self._axes, self._loading_names())

    def summary(self) -> Summary:
        """Each component's standard deviation, its variance, and its share of the whole."""
        self._require_fit()
        variances = self.explained_variance_
        ratios = self.explained_variance_ratio_
        columns = {"std_dev": np.sqrt(variances), "variance": variances, "share": ratios, "cumulative": ratios.cumsum()}
        return Summary.of(pd.DataFrame(columns, self.loadings_.columns), self._title(), {"rows": self.n_samples_}, [])

    def _title(self) -> str:
        raise NotImplementedError

    def _loading_names(self) -> list[str]:
        return [column.name for column in self._schema.used]

    def _by_component(self, values: Floats, names: list[str]) -> pd.DataFrame:
        return pd.DataFrame(values, names, [f"PC{i + 1}" for i in range(self.n_components_)])

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _count_and_fraction(self, max_components: int) -> tuple[int, float]:
        """How many components to find, and the share of the variance to keep of them, or else 0."""
        if self.n_components is None:
            return max_components, 0
        if not isinstance(self.n_components, Integral):
            name = "n_components, unless it is a whole number,"
            return max_components, real_number(name, self.n_components, most=1, strictly=True)
        n_components = whole_number("n_components", self.n_components)
        if n_components > max_components:
            raise InputError(f"n_components is {n_components}, but this table has at most {max_components}.")
        return n_components, 0


def enough_for(fraction: float, variances: Floats, total: float) -> Floats:
    """The fewest leading variances that make up a fraction of the total."""
    return variances[: np.searchsorted(variances.cumsum() / total, fraction - 1e-12) + 1]
