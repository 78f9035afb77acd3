"""Summaries and scaling of a table."""

from covey.table.moments import Moments
from covey.table.scaler import Scaler
from covey.table.summary import describe

__all__ = ["Moments", "Scaler", "describe"]
