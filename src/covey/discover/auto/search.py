"""The search: fit the candidates in each view, and measure them."""

from collections.abc import Sequence

import numpy as np

from covey.discover.auto.border_features import BorderFeatures
from covey.discover.auto.candidate_features import MeasuredView, Pool
from covey.discover.auto.evidence import Evidence
from covey.discover.auto.methods import ViewMethods
from covey.discover.auto.plan import ViewPlan
from covey.discover.views.fitting import ViewFitter
from covey.engine.blocks import summarise


def search(
    fitter: ViewFitter, evidence: Evidence, plans: Sequence[ViewPlan], requested: Sequence[int], seed: int
) -> Pool | None:
    """None if no method parts the rows."""
    methods = [ViewMethods(fitter, plan, requested, evidence.n_observations, seed) for plan in plans]
    views = summarise(lambda each: [measured_view(each, evidence)], methods)
    return Pool.of(views, fitter, evidence) if any(view.fits for view in views) else None


def measured_view(methods: ViewMethods, evidence: Evidence) -> MeasuredView:
    viewed = methods.viewed
    fits = summarise(methods.fits, methods.plan.methods) if len(viewed.points) > 1 else []
    rows, neighbours, tree = viewed.as_evidence(evidence)
    measurer = BorderFeatures(rows, neighbours, tree)
    borders = measurer.measure_all([fit.labels[evidence.rows] for fit in fits])
    fitter = methods.fitter
    variances = fitter.variances(viewed.spec.name)
    is_discrete = np.append(fitter.is_two_valued, np.ones(len(variances) - len(fitter.numbers), bool))
    shares = variances / variances.sum()
    effective_width = 1 / (shares @ shares) / len(shares)
    return MeasuredView(methods.plan.roles, fits, borders, rows, measurer, shares @ is_discrete, effective_width)
