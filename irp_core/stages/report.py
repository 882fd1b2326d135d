"""Write report.html."""

import json

from irp_core.files import atomic
from irp_core.report.page.render import CONTENT, FIGURES, render_page
from irp_core.stages.plan import Json, Plan


def _content(plan: Plan, name: str) -> Json:
    """The figures' folder has no key in its name, so other settings may have left it behind."""
    paths = plan.paths(name)
    file = paths.folder / FIGURES / CONTENT
    if not file.exists() or json.loads(file.read_bytes())["key"] != paths.keys["follow_up"]:
        from irp_core.stages import figures  # Slow to import, and seldom needed.

        figures.run(plan, name)
    return json.loads(file.read_bytes())


def run(plan: Plan) -> None:
    page = render_page([_content(plan, name) for name in plan.keys], plan.outdir)
    with atomic(plan.outdir / "report.html") as scratch:
        scratch.write_text(page, encoding="utf-8")
