"""The evidence for a candidate, in words."""

from bisect import bisect_left

from covey.discover.auto.candidate_features import Pool

ONE_GROUP = "No method found a valley, a neck or a gap that parts the rows by more than chance would."


def reason_for(pool: Pool, number: int) -> str:
    def level(feature: str, *limits: float) -> int:
        return bisect_left(limits, pool.features[feature][number])

    borders = ("no clear valley", "shallow valleys", "clear valleys or gaps")
    inside = ("none hides", "some may hold")
    others = ("divide the rows otherwise", "partly agree", "find much the same")
    return (
        f"The groups are parted by {borders[level('separation, mean over rows', 0.35, 0.8)]}, "
        f"{inside[level('pairs that should be parted', 0.12)]} further groups, "
        f"and other methods {others[level('match with other methods', 0.6, 0.85)]}."
    )
