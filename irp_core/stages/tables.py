"""Publish a disease's tables, and delete the work that earlier settings left behind."""

import os
import re
import shutil
from pathlib import Path

import numpy as np

from irp_core.cohort.panel import PANEL_FILES, load_panel
from irp_core.files import atomic, remove
from irp_core.report import tsv
from irp_core.report.subset_table import subset_blocks
from irp_core.search.results import load_results
from irp_core.stages.paths import DiseasePaths
from irp_core.stages.plan import Plan


def _remove_stale(plan: Plan, paths: DiseasePaths) -> None:
    for name in ("summary.tsv", "run.json", "report.html"):  # They describe the tables that go.
        remove(plan.outdir / name)
    remove(paths.folder / "replication.tsv")
    for path in [*paths.work.iterdir(), *paths.logs.iterdir()]:
        key = re.search(r"-([0-9a-f]{12})(\.log)?$", path.name)
        if key and key[1] not in paths.keys.values():
            remove(path)


def _copy(source: Path, folder: Path) -> None:
    with atomic(folder / source.name) as scratch:
        shutil.copyfile(source, scratch)


def _publish_panel(paths: DiseasePaths) -> None:
    with atomic(paths.panel) as folder:
        folder.mkdir()
        for name in PANEL_FILES:
            try:
                os.link(paths.prepared / name, folder / name)
            except OSError:
                shutil.copyfile(paths.prepared / name, folder / name)


def run(plan: Plan, name: str) -> None:
    paths = plan.paths(name)
    _remove_stale(plan, paths)
    panel, results = load_panel(paths.prepared), load_results(paths.collected)
    explained = np.load(paths.followed_up / "explained.npy")
    blocks = subset_blocks(tsv.text(panel.snps.name.tolist()), results, explained, panel.binary)
    with atomic(paths.folder / "subsets.tsv") as scratch:
        tsv.write_table(scratch, blocks)
    _publish_panel(paths)
    for source in (
        *paths.prepared.glob("*.tsv"),
        paths.collected / "path.tsv.gz",
        *paths.followed_up.glob("*.tsv"),
        paths.followed_up / "findings.json",
    ):
        _copy(source, paths.folder)
