"""One run at a time in an outdir, and no `--unlock` after a run was killed.

A run holds a lock that the operating system drops when the process ends, however it ends.
Snakemake's own locks are plain files, which a killed run leaves behind.
"""

import fcntl
import platform
from contextlib import suppress
from pathlib import Path
from typing import IO

from irp_core.errors import InputError
from irp_core.stages.paths import WORK

_SNAKEMAKE_LOCKS = Path(".snakemake", "locks")


def _open(outdir: Path, mode: str) -> IO[str]:
    return (outdir / WORK / ".lock").open(mode, encoding="utf-8")


def lock_outdir(outdir: Path) -> IO[str]:
    """Claim an outdir for as long as the returned file is open."""
    claim = _open(outdir, "a")
    try:
        fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        claim.close()
        raise InputError(
            f"Another run is writing to {outdir}. Wait for it to end, or choose another `outdir`."
        ) from None
    except OSError:  # The file system has no locks, so no later run can tell that this one ended.
        claim.truncate(0)
        return claim
    claim.truncate(0)
    print(platform.node(), end="", file=claim, flush=True)
    return claim


def clear_dead_locks(outdir: Path) -> None:
    """Delete the locks of Snakemake on an outdir, if the run that made them has surely ended.

    That is sure only on the run's own machine: some shared file systems keep locks per machine.
    """
    with suppress(OSError), _open(outdir, "r+") as claim:
        fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if claim.read() != platform.node():
            return
        for lock in _SNAKEMAKE_LOCKS.glob("*.lock"):
            if f"\n{outdir / WORK}/" in f"\n{lock.read_text(errors='replace')}":
                lock.unlink()
        claim.truncate(0)
