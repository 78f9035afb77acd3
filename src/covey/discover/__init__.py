"""Choose the method and the number of groups, say how sure the groups are, and explain them."""

from covey.discover.auto.estimator import AutoCluster
from covey.discover.explanation import explain
from covey.discover.n_clusters import choose_k
from covey.discover.resampling import stability

__all__ = ["AutoCluster", "choose_k", "explain", "stability"]
