"""Draw a disease's figures, and gather what the page shows of it."""

import json

from irp_core.cohort.panel import load_panel
from irp_core.files import atomic
from irp_core.report.page.content import disease_content
from irp_core.report.page.methods import method_facts
from irp_core.report.page.render import CONTENT, FIGURES
from irp_core.search.results import load_results
from irp_core.stages.plan import Plan


def run(plan: Plan, name: str) -> None:
    paths = plan.paths(name)
    found = json.loads((paths.followed_up / "findings.json").read_text(encoding="utf-8"))
    panel, results = load_panel(paths.prepared), load_results(paths.collected)
    with atomic(paths.folder / FIGURES) as folder:
        folder.mkdir()
        content = disease_content(found, panel, results, paths.prepared, paths.followed_up, folder)
        content["methods"] = method_facts(plan.disease(name), found["account"]["screened"])
        content["key"] = paths.keys["follow_up"]
        (folder / CONTENT).write_text(json.dumps(content), encoding="utf-8")
