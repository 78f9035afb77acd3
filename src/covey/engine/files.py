"""Write files so that a failure leaves what was there before."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from covey.engine.scratch import scratch_folder


@contextmanager
def atomic_write(*paths: Path) -> Iterator[list[Path]]:
    """Yield a draft path for each of `paths`. The drafts take their places only if the block succeeds.

    A pipe or a device, such as /dev/stdout, stays what it is and is sent the finished draft.
    """
    for path in paths:
        if path.is_dir():
            raise IsADirectoryError(21, "Is a directory", str(path))
        if not path.parent.is_dir():
            raise FileNotFoundError(2, "No such directory", str(path.parent))
    with ExitStack() as cleanup:
        drafts = []
        for path in paths:
            if _is_stream(path):
                folder = Path(cleanup.enter_context(TemporaryDirectory(prefix="covey-", dir=scratch_folder())))
            else:
                folder = path.resolve().parent
            drafts.append(folder / f".{secrets.token_hex(8)}.draft")
            cleanup.callback(drafts[-1].unlink, missing_ok=True)
        yield drafts
        for draft in drafts:
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        for draft, path in zip(drafts, paths, strict=True):
            _put_in_place(draft, path)


def _is_stream(path: Path) -> bool:
    """/dev/stdout may lead to a file that the shell has opened, which must not be swapped for another."""
    is_descriptor = str(path.absolute()).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/"))
    return is_descriptor or (path.exists() and not path.is_file())


def _put_in_place(draft: Path, path: Path) -> None:
    if _is_stream(path):
        with draft.open("rb") as source, path.open("ab") as stream:
            shutil.copyfileobj(source, stream)
        return
    target = path.resolve()
    if target.exists():
        draft.chmod(target.stat().st_mode)
    draft.replace(target)
