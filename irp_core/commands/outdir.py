"""The check of a run's output folder."""

import os
from pathlib import Path

from irp_core.errors import InputError


def check_outdir(outdir: Path) -> None:
    """Refuse a folder that cannot be made or written."""
    existing = next(path for path in (outdir, *outdir.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"`outdir` is {outdir}, but {existing} is a file. Choose another folder.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"`outdir` is {outdir}, but {existing} is read-only. Choose another.")
