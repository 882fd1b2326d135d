"""Merge a disease's batches, correct the p-values, and sort."""

import gzip
import json
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from irp_core.cohort.panel import load_panel
from irp_core.files import atomic
from irp_core.report.subset_table import path_header
from irp_core.search.ranking import best_first, correct, merge
from irp_core.search.results import save_results
from irp_core.search.workload import parts
from irp_core.stages.batch_file import Chunk, read_chunks
from irp_core.stages.paths import batch_files
from irp_core.stages.plan import Plan
from irp_core.stages.sizing import batches_begun, prepared_problem


def _copying_paths(
    chunks: Iterator[Chunk], out: BinaryIO
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for chunk in chunks:
        out.write(chunk.path.data)
        yield chunk.subsets, chunk.records


def run(plan: Plan, name: str) -> None:
    paths = plan.paths(name)
    chunks = read_chunks(batch_files(paths.evaluated, batches_begun(paths.evaluated) or 1))
    with atomic(paths.collected) as folder:
        folder.mkdir()
        with (folder / "path.tsv.gz").open("wb") as out:
            out.write(gzip.compress(path_header(load_panel(paths.prepared).binary), mtime=0))
            results = merge(_copying_paths(chunks, out))
        # A scan tests every subset that it counts. Elsewhere, those skipped as linked are no tests.
        tests = {
            part.size: part.n_subsets
            if part.scanned
            else int(np.count_nonzero(results.records["size"] == part.size))
            for part in parts(prepared_problem(plan, name))
        }
        correct(results.records, plan.config["correction"], sum(tests.values()))
        save_results(folder, best_first(results))
        (folder / "tests.json").write_text(json.dumps(tests))
