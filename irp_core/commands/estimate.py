"""How long a search will take, roughly."""

from irp_core.search.workload import Problem, parts, total_seconds
from irp_core.stages.sizing import count_batches, scan_seconds

JOB_SECONDS = 1.5
"""Starting a job, and doing one that is not a batch."""

_SINGLE_JOBS = 10


def search_seconds(problem: Problem) -> float:
    """The scan and the evaluation on one core, if nothing interacts."""
    every = parts(problem)
    scans = sum(scan_seconds(problem, part) for part in every if part.scanned)
    return scans + total_seconds(problem, [part for part in every if not part.scanned])


def run_seconds(problem: Problem, cores: int) -> float:
    """The time on the clock for a disease, once its input is read."""
    seconds = search_seconds(problem)
    n_batches = count_batches(seconds, cores)
    return (seconds + n_batches * JOB_SECONDS) / min(cores, n_batches) + _SINGLE_JOBS * JOB_SECONDS
