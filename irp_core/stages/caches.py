"""Where compiled code is cached, also when the package and the home folder are read-only."""

import os
from pathlib import Path

from irp_core.stages.paths import WORK

_BESIDE_THE_CODE = Path(__file__).parent.parent / "__pycache__"


def _writable(folder: Path) -> bool:
    """Whether files can be made in a folder, which need not exist yet."""
    nearest = next(filter(os.path.exists, [folder, *folder.absolute().parents]))
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def _user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111


def numba_cache() -> Path | None:
    """The first writable one of the folders that numba tries."""
    named = [Path(folder)] if (folder := os.environ.get("NUMBA_CACHE_DIR")) else []
    return next(filter(_writable, [*named, _BESIDE_THE_CODE, _user_cache() / "numba"]), None)


def cache_variables(outdir: Path) -> dict[str, str]:
    """Environment variables that move each cache without a writable place under `outdir`.

    Snakemake writes to its cache before it reads the workflow, so whatever starts it sets these.
    """
    spare = outdir.absolute() / WORK / ".cache"
    variables = {}
    if numba_cache() is None:
        variables["NUMBA_CACHE_DIR"] = str(spare / "numba")
    if not _writable(_user_cache()):
        variables["XDG_CACHE_HOME"] = str(spare)
        variables["MPLCONFIGDIR"] = str(spare / "matplotlib")
    return variables
