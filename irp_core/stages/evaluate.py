"""Evaluate one batch of subsets in full."""

import gzip
import json
from collections.abc import Iterator

import numpy as np

from irp_core.cohort.panel import Panel, load_panel
from irp_core.report import tsv
from irp_core.report.subset_table import path_lines
from irp_core.search import notes
from irp_core.search.enumeration import subset_chunks, without_linked
from irp_core.search.evaluate import Evaluator, Settings, one_sided_p
from irp_core.search.sample import make_sample
from irp_core.search.workload import Part, batch_ranks
from irp_core.stages.batch_file import Chunk, write_chunks
from irp_core.stages.paths import batch_file
from irp_core.stages.plan import Plan
from irp_core.stages.sizing import check_limits, evaluated_parts, prepared_problem


def _subsets(
    plan: Plan, name: str, panel: Panel, part: Part, ranks: range, chunk_size: int
) -> Iterator[np.ndarray]:
    if part.scanned:
        survivors = np.load(plan.paths(name).survivors / f"{part.size}.npy")
        for start in ranks[::chunk_size]:
            yield survivors[start : min(start + chunk_size, ranks.stop)]
        return
    for subsets in subset_chunks(panel, part.size, ranks, chunk_size):
        yield without_linked(panel, subsets) if plan.disease(name)["exclude_linked"] else subsets


def _chunks(plan: Plan, name: str, shares: list[tuple[Part, range]]) -> Iterator[Chunk]:
    prepared = plan.paths(name).prepared
    panel, settings = load_panel(prepared), Settings.of(plan.config)
    screened = json.loads((prepared / "account.json").read_text(encoding="utf-8"))["screened"]
    sample, names = make_sample(panel, settings.seed), tsv.text(panel.snps.name.tolist())
    for part, ranks in shares:
        evaluator = Evaluator(sample, part.size, settings)
        for subsets in _subsets(plan, name, panel, part, ranks, evaluator.chunk_size):
            records, steps = evaluator.evaluate(subsets)
            records["notes"] |= notes.SCREENED * screened | notes.SCANNED * part.scanned
            n_steps = records["path_length"] + 1
            p = one_sided_p(steps["z"], np.repeat(records["n_people"], n_steps), panel.binary)
            lines = path_lines(names, subsets, n_steps, steps["score"], p)
            yield Chunk(subsets, records, np.frombuffer(gzip.compress(lines, 1, mtime=0), np.uint8))


def run(plan: Plan, name: str, batch: str, n_batches: str) -> None:
    problem = prepared_problem(plan, name)
    check_limits(plan.config, name, problem)
    shares = batch_ranks(problem, evaluated_parts(plan, name, problem), int(batch), int(n_batches))
    file = batch_file(plan.paths(name).evaluated, batch, n_batches)
    write_chunks(file, _chunks(plan, name, shares) if shares else [])
