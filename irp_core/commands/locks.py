"""Freeing the working directory from the lock of an `irp run` that was killed.

Snakemake's lock files do not say whose they are. So a run lists its own in a claim, on which it
holds a system lock that ends with the process.
"""

import fcntl
import json
import os
import socket
from contextlib import ExitStack, suppress
from pathlib import Path


class Claim(ExitStack):
    """One run's claim to the locks that appear from now on, kept until its block ends."""

    def __init__(self, workdir: Path) -> None:
        super().__init__()
        self._workdir = workdir.absolute()
        self._earlier = _locks(self._workdir)
        self._staked = False

    def stake(self) -> None:
        """Call this once Snakemake has locked the folder."""
        if self._staked:
            return
        self._staked = True
        path = self._workdir / ".snakemake" / f"irp-{socket.gethostname()}-{os.getpid()}.claim"
        with suppress(OSError):  # Some file systems have no locks. The claim then stays empty.
            file = self.enter_context(path.open("w", encoding="utf-8"))
            self.callback(path.unlink, missing_ok=True)
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            locks = sorted(_locks(self._workdir) - self._earlier)
            json.dump({"host": socket.gethostname(), "locks": locks}, file)
            file.flush()


def _locks(workdir: Path) -> set[str]:
    """Each lock's name and time, since Snakemake uses the same names again."""
    found = set()
    for path in workdir.glob(".snakemake/locks/*.lock"):
        with suppress(FileNotFoundError):
            found.add(f"{path.name} {path.stat().st_mtime_ns}")
    return found


def release_dead(workdir: Path) -> bool:
    """Remove the locks of runs that died on this computer. Returns whether there were any."""
    released = False
    for path in workdir.glob(".snakemake/irp-*.claim"):
        with suppress(OSError, ValueError), path.open("r+", encoding="utf-8") as file:
            claim = json.load(file)
            if claim["host"] == socket.gethostname():
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                for lock in _locks(workdir).intersection(claim["locks"]):
                    (workdir / ".snakemake" / "locks" / lock.split()[0]).unlink()
                    released = True
                path.unlink()
    return released
