"""Levels and items that differ only in case are one, under their commonest spelling."""

from collections import Counter
from collections.abc import Collection

from covey.columns.column import normalized_name
from covey.engine.errors import notify


def respellings(where: str, counts: Counter[str], gaps: Collection[str] = ()) -> dict[str, str]:
    usual = dict[str, str]()
    changes = {}
    for cell, _ in counts.most_common():
        if cell not in gaps and (spelling := usual.setdefault(normalized_name(cell), cell)) != cell:
            changes[cell] = spelling
    for cell, spelling in list(changes.items())[:1]:
        more = f", and likewise {len(changes) - 1:,} more" * (len(changes) > 1)
        notify(f'{where}: took "{cell}" for "{spelling}"{more}. To keep them apart, pass --keep-case.')
    return changes
