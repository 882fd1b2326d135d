"""Merge a scan's batches, and keep the most promising subsets up to the cap."""

import json
from pathlib import Path

import numpy as np

from irp_core.files import atomic
from irp_core.search.scan.candidates import Candidates, merge_candidates
from irp_core.search.workload import parts
from irp_core.stages.paths import batch_files
from irp_core.stages.plan import Plan
from irp_core.stages.sizing import batches_begun, prepared_problem


def _load(file: Path) -> Candidates:
    with np.load(file) as stored:
        return Candidates(stored["subsets"], stored["score"], int(stored["n_passed"]))


def _merged(folder: Path, size: int, cap: int) -> Candidates:
    none = Candidates(np.empty((0, size), np.int32), np.empty(0), 0)
    files = batch_files(folder, batches_begun(folder) or 0)
    return merge_candidates(map(_load, files), cap) if files else none


def run(plan: Plan, name: str) -> None:
    paths, config = plan.paths(name), plan.config
    every = parts(prepared_problem(plan, name))
    room = config["max_subsets"] - sum(part.n_subsets for part in every if not part.scanned)
    cap = max(min(config["max_survivors"], room), 1)
    found = {
        part.size: _merged(paths.scan_folder(part.size), part.size, cap)
        for part in every
        if part.scanned
    }
    scores = np.concatenate([np.empty(0), *(candidates.score for candidates in found.values())])
    is_kept = np.zeros(len(scores), bool)
    is_kept[np.argsort(-scores, kind="stable")[:cap]] = True
    counts: dict[str, dict[int, int]] = {"passed": {}, "kept": {}}
    with atomic(paths.survivors) as folder:
        folder.mkdir()
        for size, candidates in found.items():
            here, is_kept = np.split(is_kept, [len(candidates.score)])
            np.save(folder / f"{size}.npy", candidates.subsets[here])
            counts["passed"][size], counts["kept"][size] = candidates.n_passed, int(here.sum())
        (folder / "counts.json").write_text(json.dumps(counts))
