"""Write files so that a failure leaves what was there before."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_write(*paths: Path) -> Iterator[list[Path]]:
    """Yield a draft path for each of `paths`. The drafts take their places only if the block succeeds."""
    for path in paths:
        if path.is_dir():
            raise IsADirectoryError(21, "Is a directory", str(path))
        if not path.parent.is_dir():
            raise FileNotFoundError(2, "No such directory", str(path.parent))
    targets = [path.resolve() for path in paths]
    drafts = [target.with_name(f".{secrets.token_hex(8)}.draft") for target in targets]
    try:
        yield drafts
        for draft in drafts:
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        for draft, target in zip(drafts, targets, strict=True):
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)
