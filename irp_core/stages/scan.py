"""Screen one batch of the subsets of one size."""

import numpy as np

from irp_core.cohort.panel import load_panel
from irp_core.files import atomic
from irp_core.search.scan.batch import scan_batch
from irp_core.search.workload import parts
from irp_core.stages.paths import batch_file
from irp_core.stages.plan import Plan
from irp_core.stages.sizing import prepared_problem


def run(plan: Plan, name: str, size: str, batch: str, n_batches: str) -> None:
    paths, config = plan.paths(name), plan.config
    candidates = scan_batch(
        load_panel(paths.prepared),
        *map(int, (size, batch, n_batches)),
        alpha=config["alpha"],
        n_tests=max(sum(part.n_subsets for part in parts(prepared_problem(plan, name))), 1),
        cap=min(config["max_survivors"], config["max_subsets"]),
        exclude_linked=plan.disease(name)["exclude_linked"],
    )
    file = batch_file(paths.scan_folder(size), batch, n_batches)
    with atomic(file) as scratch, scratch.open("wb") as out:
        np.savez(out, **candidates._asdict())
