"""Write summary.tsv, run.json and the closing words."""

import json
import platform
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from irp_core import __version__
from irp_core.files import atomic, remove
from irp_core.report.summary import closing_words, summary_table
from irp_core.stages.plan import Json, Plan

_PACKAGES = (
    *("numba", "numpy", "ortools", "pandas-plink", "pgenlib", "pyarrow", "scipy"),
    *("snakemake", "statsmodels"),
)


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None


def _inputs(found: Json) -> list[Json]:
    second = found["replication"]["account"]["inputs"] if found["replication"] else []
    return found["account"]["inputs"] + second


def _write(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def run(plan: Plan) -> None:
    diseases = [
        json.loads(plan.paths(name).findings.read_text(encoding="utf-8")) for name in plan.keys
    ]
    record = {
        "format": diseases[0]["format"],
        "versions": {
            "irp": __version__,
            "python": platform.python_version(),
            **{package: _version(package) for package in _PACKAGES},
        },
        "code_digest": plan.code,
        "config": plan.config,
        "inputs": {found["disease"]: _inputs(found) for found in diseases},
    }
    for pattern in ("plan-*.json", "closing-*.txt", ".compiled-*"):
        for path in set(plan.work.glob(pattern)) - {plan.file, plan.compiled("any").parent}:
            if path.is_file() or path.name.startswith("."):  # A disease's folder is neither.
                remove(path)
    _write(plan.outdir / "summary.tsv", summary_table(diseases))
    _write(plan.outdir / "run.json", json.dumps(record, indent=1) + "\n")
    _write(plan.closing, closing_words(diseases, plan.outdir))
