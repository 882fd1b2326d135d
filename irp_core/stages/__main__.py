"""Run one job: `python -m irp_core.stages PLAN LOG STAGE [ARGUMENT ...]`.

A failure's cause goes to the log alone. The workflow prints it last, where it will be seen.
"""

import importlib
import logging
import sys
from contextlib import suppress
from pathlib import Path

from irp_core.errors import InputError
from irp_core.stages.failures import FAILED
from irp_core.stages.plan import load_plan


def _log_to(log: Path) -> None:
    logger = logging.getLogger("irp")
    logger.setLevel(logging.INFO)
    logger.addHandler(logging.FileHandler(log, "w", encoding="utf-8"))
    terminal = logging.StreamHandler()
    terminal.addFilter(lambda record: record.levelno < logging.ERROR)
    logger.addHandler(terminal)
    logging.raiseExceptions = False


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The job ran out of memory. Use fewer cores or a larger machine, and run again."
    if isinstance(error, OSError):
        return f"{error}. Once that is mended, run again: finished work is kept."
    return f"An unexpected {type(error).__name__}: {error}. Please report it with this log."


def main(plan: str, log: str, stage: str, *arguments: str) -> int:
    """The exit status of a job."""
    try:
        _log_to(Path(log))
        importlib.import_module(f"irp_core.stages.{stage}").run(load_plan(Path(plan)), *arguments)
    except Exception as error:
        logger = logging.getLogger("irp")
        if not isinstance(error, InputError | OSError | MemoryError):
            logger.exception("The job failed.")
        logger.error("%s%s", FAILED, _cause(error))
        with suppress(OSError):
            if FAILED in Path(log).read_text(encoding="utf-8"):
                return 1
        print(f"{FAILED}{_cause(error)}", file=sys.stderr)  # On a full disk the log stays empty.
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
