"""Levels and items that differ only in case are one, under their commonest spelling."""

from collections import Counter
from collections.abc import Collection, Mapping

from covey.columns.column import normalized_name
from covey.engine.errors import notify
from covey.io.values.decisions import Decision


def commonest_spellings(counts: Counter[str], gaps: Collection[str] = ()) -> dict[str, str]:
    """For each cell that has a commoner spelling, that one."""
    usual = dict[str, str]()
    changes = {}
    for cell, _ in counts.most_common():
        if cell not in gaps and (spelling := usual.setdefault(normalized_name(cell), cell)) != cell:
            changes[cell] = spelling
    return changes


def respelling_decision(changes: Mapping[str, str]) -> Decision:
    cell, spelling = next(iter(changes.items()))
    more = f", and likewise {len(changes) - 1:,} more" if len(changes) > 1 else ""
    return Decision(f'took "{cell}" for "{spelling}"{more}', "To keep them apart, pass --keep-case.")


def respellings(where: str, counts: Counter[str]) -> dict[str, str]:
    """`commonest_spellings`, with a notice."""
    if changes := commonest_spellings(counts):
        notify(f"{where}: {respelling_decision(changes)}")
    return changes
