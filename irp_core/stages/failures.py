"""Finding why a run failed, in its jobs' logs."""

from pathlib import Path

from irp_core.stages.paths import WORK

FAILED = "Error: "
"""Starts the last message in the log of a failed job."""


def failure_text(outdir: Path, since: float) -> str:
    """Each distinct cause that was logged after a time, with the log that has it."""
    causes: dict[str, Path] = {}
    for log in sorted([*outdir.glob("*/logs/*.log"), *outdir.glob(f"{WORK}/.logs/*.log")]):
        if log.stat().st_mtime >= since:
            text = "\n" + log.read_text(encoding="utf-8", errors="replace")
            _, found, cause = text.rpartition(f"\n{FAILED}")
            if found:
                causes.setdefault(cause.strip(), log)
    return "".join(f"\n{FAILED}{cause}\n(log: {log})\n" for cause, log in causes.items())
