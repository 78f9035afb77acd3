"""The thresholds of a search, and its budget."""

import math
from numbers import Integral
from typing import NamedTuple

from covey.engine.errors import InputError
from covey.engine.validation import real_number, whole_number

MAX_RESULTS = 2_000_000
# A search may pass through this many times its budget, in patterns that it does not keep.
MAX_OVERSHOOT = 5


class TooManyPatterns(InputError):
    """A search found more patterns than it was allowed."""


class SearchLimits(NamedTuple):
    min_count: int
    min_length: int
    max_length: int
    max_results: int

    @classmethod
    def of(
        cls, min_support: float, total: int, min_length: int, max_length: int | None, max_results: int
    ) -> "SearchLimits":
        min_length = whole_number("min_length", min_length)
        max_length = 2**30 if max_length is None else whole_number("max_length", max_length, min_length)
        max_results = min(whole_number("max_results", max_results), 2**28)
        return cls(min_count_of(min_support, total), min_length, max_length, max_results)

    def refusal(self, what: str, way_out: str = "") -> TooManyPatterns:
        return TooManyPatterns(
            f"At a count of {self.min_count:,}, the search passes its budget of {self.max_results:,} {what}. {way_out}"
            "Raise min_support, lower max_length, or raise max_results."
        )


def min_count_of(min_support: float, total: int) -> int:
    """The least count whose share reaches the threshold. The product alone could round to one too many."""
    if isinstance(min_support, Integral):
        return whole_number("min_support", min_support)
    share = real_number("min_support, unless it is a whole count,", min_support, most=1, strictly=True)
    near = math.ceil(share * total)
    return next(count for count in (near - 1, near, near + 1) if count and count / total >= share)
