"""Writing and deleting files so that an incomplete one never carries the final name."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL = ".partial-"
"""Starts the name of whatever is being written or deleted."""


def _scratch(path: Path) -> Path:
    # A process ID would not do: a cluster's nodes share the folder.
    return path.with_name(f"{PARTIAL}{os.urandom(4).hex()}-{path.name}")


def _discard(scratch: Path) -> None:
    if scratch.is_dir():
        shutil.rmtree(scratch, ignore_errors=True)
    else:
        scratch.unlink(missing_ok=True)


def remove(path: Path) -> None:
    """Delete a file or a folder, if it exists. A folder loses its name first."""
    if path.is_dir() and not path.is_symlink():
        _discard(path if path.name.startswith(PARTIAL) else path.rename(_scratch(path)))
    else:
        path.unlink(missing_ok=True)


def _check_array(file: Path) -> None:
    """`numpy.save` reports no error when the disk refuses the last bytes of an array."""
    import numpy as np

    try:
        np.load(file, mmap_mode="r")
    except (ValueError, EOFError):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(file)) from None


def _flush(file: Path) -> None:
    """Get a file onto the disk. Network file systems may only now say that they are full."""
    with file.open("rb") as stored:
        os.fsync(stored.fileno())
    if file.suffix == ".npy":
        _check_array(file)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path for a file or folder, which becomes `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = _scratch(path)
    try:
        yield scratch
        for file in filter(Path.is_file, [scratch, *scratch.rglob("*")]):
            _flush(file)
        if scratch.is_dir():
            remove(path)
        scratch.replace(path)
    finally:
        _discard(scratch)
