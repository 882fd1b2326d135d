"""Read and check a disease's input, and write its panel."""

import json

from irp_core.cohort.panel import Panel, load_panel
from irp_core.cohort.prepare import prepare
from irp_core.files import atomic
from irp_core.stages.plan import Plan


def panel_dimensions(panel: Panel) -> dict[str, int]:
    """What `sizing.make_problem` needs to know of a panel."""
    return {
        "n_people": panel.n_people,
        "n_snps": panel.n_snps,
        "n_anchors": int(panel.snps.anchor.sum()),
        "n_covariates": panel.people.covariates.shape[1],
    }


def run(plan: Plan, name: str) -> None:
    with atomic(plan.paths(name).prepared) as folder:
        folder.mkdir()
        prepare(name, plan.disease(name), plan.config["seed"], folder)
        dimensions = panel_dimensions(load_panel(folder))
        (folder / "dimensions.json").write_text(json.dumps(dimensions))
