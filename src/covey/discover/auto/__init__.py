"""Choose the method, the scaling and the number of groups.

`estimator` samples the rows and runs one of two searches, each of which gives scored candidates. `numeric_search` fits
`numeric_candidates`, measures their `border_features` and `candidate_features`, and scores these by a small network.
`mixed_search` scores by description length.
"""
