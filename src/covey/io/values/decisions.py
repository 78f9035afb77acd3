"""What the reader decided of a column, for `covey describe` to show. One that could go either way is said aloud."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from covey.engine.errors import notify, quoted


class Decision(NamedTuple):
    text: str  # such as: took "1,234" for 1234
    way_out: str = ""  # only if there is a doubt
    topic: str = ""  # the doubts of several columns on one topic make one notice

    def __str__(self) -> str:
        return f"{self.text}. {self.way_out}" if self.way_out else self.text


def notify_doubts(by_column: Mapping[str, Sequence[Decision]]) -> None:
    by_topic = defaultdict[str, list[tuple[str, Decision]]](list)
    for name, decisions in by_column.items():
        for decision in decisions:
            if decision.way_out:
                by_topic[decision.topic or f"{name}: {decision}"].append((name, decision))
    for (name, decision), *others in by_topic.values():
        likewise = f" Likewise in {quoted(other for other, _ in others)}." if others else ""
        notify(f'Column "{name}": {decision}{likewise}')
