"""K-means from the cuts of Ward's tree, which needs no seed."""

from covey.cluster.centroid import runs
from covey.cluster.centroid.problem import CentroidProblem
from covey.cluster.centroid.seeding import ward_centres
from covey.cluster.hierarchy.tree import Hierarchy
from covey.engine.arrays import Ints

MAX_STEPS = 300


def kmeans_from_tree(problem: CentroidProblem, tree: Hierarchy, count: int) -> Ints:
    """The labels of `KMeans(count, init="ward")`, in some numbering."""
    centres = ward_centres(tree, problem.rows, problem.weights, count)
    return runs.run_to_convergence(runs.fastest_lloyd, problem, centres, runs.CentroidStopping(MAX_STEPS)).end.labels
