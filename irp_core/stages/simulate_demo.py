"""Write the demo's simulated cohort."""

from pathlib import Path

from irp_core.cohort.simulate import simulate_demo
from irp_core.stages.plan import DEMO_PREFIX, Plan


def run(plan: Plan) -> None:
    for mark in Path().glob(f"{DEMO_PREFIX}.*.done"):
        mark.unlink()
    simulate_demo(Path(DEMO_PREFIX), plan.config["seed"])
    plan.simulated.touch()
