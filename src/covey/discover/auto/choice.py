"""Score the candidates of a pool, and the answer that there is one group."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import expit, softmax

from covey.discover.auto.candidate_features import METHODS_TRIED, Features
from covey.discover.auto.plan import METHODS_BY_VIEW
from covey.discover.auto.scoring_network import ScoringNetwork, load_network
from covey.engine.arrays import Floats, Ints, Mask

OF_THE_TABLE = ("number of columns", "share of categories", "share of related columns", "dependence of the columns")
# The features that say what a candidate is. The rest are measures of how good it is.
DESCRIPTORS = (
    *OF_THE_TABLE,
    *METHODS_TRIED,
    *(f"{role} view" for role in (*METHODS_BY_VIEW, "vectors")),
    *("full covariances", "tied covariances", "shrunk covariances"),
    *("number of groups", "two groups", "rows in a group"),
)
# A network that chooses by these learns the tables that it is fitted to, and does worse on others.
TELLTALES = (*OF_THE_TABLE, "rows in a group", "dimension", "effective width")
# The odds are multiplied by this. The less it is, the more the choice is a consensus.
SHARPNESS = {"given k": 2.0, "free k": 1.2}
# Of the log odds. The network is too ready to stop at the one clearest border, and to join the groups behind it.
TWO_GROUPS_PENALTY = 1.0
# A group of this share of the mean size hardly moves the agreement, but is in the reader's way.
SPLINTER = 0.03
SPLINTER_PENALTY = 0.02
# Centres and mixtures win a near tie. Their models are small, quick to predict, and exact in SQL.
FORMULA_BONUS = 0.005
# Of the logs of the numbers of groups.
COUNT_BANDWIDTH = 0.1
FEW_GROUPS = 4


def choice_scores(
    features: Features,
    counts: Ints,
    rands: Floats,
    requested: Sequence[int],
    network: Callable[[str], ScoringNetwork] = load_network,
) -> tuple[Floats, float]:
    """The score of each candidate, which is NaN if its count was not requested, and the score of one group."""
    is_allowed = np.isin(counts, requested) if requested else np.ones(len(counts), bool)
    scores = np.full(len(counts), np.nan)
    if not is_allowed.any():
        return scores, 1.0
    inputs = candidate_inputs(features, counts)
    task = "given k" if len(requested) == 1 else "free k"
    odds = SHARPNESS[task] * network(task)(inputs) - TWO_GROUPS_PENALTY * (counts == 2)
    agreements = expected_agreements(odds, rands, is_allowed)
    agreements[features["smallest group"][is_allowed] < np.log(SPLINTER)] *= 1 - SPLINTER_PENALTY
    agreements *= 1 + FORMULA_BONUS * (features["kmeans"] + features["gaussian-mixture"])[is_allowed]
    of_one_group = 0.0
    if not requested or 1 in requested:
        of_one_group = float(expit(network("one group")(table_inputs(features, counts)))[0])
    scores[is_allowed] = (1 - of_one_group) * agreements / agreements.max()
    return scores, of_one_group


def expected_agreements(odds: Floats, rands: Floats, is_allowed: Mask) -> Floats:
    """Of each allowed candidate with the truth, if that is one of them by the odds.

    To choose by this, and not by the odds, is to minimise the Bayes risk. It favours what many strong candidates share.
    """
    return rands[np.ix_(is_allowed, is_allowed)] @ softmax(odds[is_allowed])


def candidate_inputs(features: Features, counts: Ints) -> Features:
    """The features, and how each measure stands among the candidates with about as many groups."""
    measures = _measures(features)
    log_counts = np.log(counts)
    nearness = np.exp(-0.5 * ((log_counts - log_counts[:, None]) / COUNT_BANDWIDTH) ** 2)
    nearness /= nearness.sum(axis=1, keepdims=True)
    inputs = {name: values for name, values in features.items() if name not in TELLTALES}
    return inputs | {f"{name}; over its count": values - nearness @ values for name, values in measures.items()}


def table_inputs(features: Features, counts: Ints) -> Features:
    """What the candidates together say of the table."""
    has_few = counts <= max(FEW_GROUPS, counts.min())
    inputs = {name: features[name][0] for name in (*OF_THE_TABLE, "vectors view")}
    inputs["rows"] = features["rows in a group"][0] + np.log(counts[0])
    for name, values in _measures(features).items():
        summaries = {"most": values.max(), "least": values.min(), "mean": values.mean(), "few": values[has_few].mean()}
        inputs |= {f"{name}; {summary}": value for summary, value in summaries.items()}
    return {name: np.array([value]) for name, value in inputs.items()}


def _measures(features: Features) -> Features:
    return {name: values for name, values in features.items() if name not in DESCRIPTORS}
