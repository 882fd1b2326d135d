"""Read a disease's second cohort, and match it to the first."""

from irp_core.cohort.replication import prepare_replication
from irp_core.files import atomic
from irp_core.stages.plan import Plan


def run(plan: Plan, name: str) -> None:
    paths = plan.paths(name)
    with atomic(paths.replication_cohort) as folder:
        folder.mkdir()
        prepare_replication(name, plan.disease(name), plan.config["seed"], paths.prepared, folder)
