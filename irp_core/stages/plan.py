"""A run's resolved config and the keys of its files. The workflow makes it for its jobs."""

import functools
import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from irp_core import __version__
from irp_core.files import atomic
from irp_core.stages.paths import WORK, DiseasePaths

Json = dict[str, Any]

DEMO_PREFIX = "irp-demo/cohort"
"""The workflow simulates this file set when a disease names it."""

DEMO_FILES = tuple(Path(f"{DEMO_PREFIX}.{ending}") for ending in ("bed", "bim", "fam"))

_SEARCH_KEYS = ("subset_sizes", "scan", "exclude_linked", "replication")


@dataclass(frozen=True)
class Plan:
    config: Json
    keys: dict[str, dict[str, str]]  # [disease][stage]
    code: str  # the digest of the package

    @property
    def outdir(self) -> Path:
        return Path(self.config["outdir"]).expanduser()

    @property
    def work(self) -> Path:
        return self.outdir / WORK

    @functools.cached_property
    def key(self) -> str:
        return _digest(asdict(self))

    @property
    def file(self) -> Path:
        return self.work / f"plan-{self.key}.json"

    @property
    def closing(self) -> Path:
        """What to tell the user once the run has ended."""
        return self.work / f"closing-{self.key}.txt"

    def compiled(self, kernel: str) -> Path:
        """The mark that a kernel is in numba's cache."""
        return self.work / f".compiled-{self.code}" / kernel

    def disease(self, name: str) -> Json:
        return self.config["diseases"][name]

    def paths(self, name: str) -> DiseasePaths:
        return DiseasePaths(self.outdir, name, self.keys[name])

    def save(self) -> None:
        with atomic(self.file) as scratch:
            scratch.write_text(json.dumps(asdict(self)), encoding="utf-8")


def load_plan(path: Path) -> Plan:
    """Read what `Plan.save` wrote."""
    return Plan(**json.loads(path.read_text(encoding="utf-8")))


def is_demo(disease: Json) -> bool:
    """Whether a disease's genotypes are the demo's."""
    return disease["genotypes"] == [DEMO_PREFIX]


def _digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:12]


def _code_digest() -> str:
    digest = hashlib.sha256(__version__.encode())
    for source in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


def _stamps(files: Iterable[Path]) -> list[tuple[int, int]]:
    """The demo's files follow from the seed, and may not exist yet."""
    stats = (file.stat() for file in files if file not in DEMO_FILES)
    return [(stat.st_size, stat.st_mtime_ns) for stat in stats]


def _keys(
    config: Json, disease: Json, code: str, files: list[Path], replication_files: list[Path]
) -> dict[str, str]:
    def settings(*names: str) -> list[Any]:
        return [(config | disease)[name] for name in names]

    cohort = {key: value for key, value in disease.items() if key not in _SEARCH_KEYS}
    prepare = _digest(code, config["seed"], cohort, _stamps(files))
    second = _digest(prepare, disease["replication"], _stamps(replication_files))
    scan = _digest(prepare, settings("subset_sizes", "scan", "exclude_linked"))
    if disease["scan"]:
        scan = _digest(scan, settings("alpha", "max_survivors", "max_subsets"))
    evaluate = _digest(scan, settings("engine", "interaction_test", "batch_size"))
    collect = _digest(evaluate, config["correction"])
    return {
        "prepare": prepare,
        "prepare_replication": second,
        "scan": scan,
        "evaluate": evaluate,
        "collect": collect,
        "follow_up": _digest(collect, second, config["alpha"]),
    }


def make_plan(
    config: Json, files: dict[str, list[Path]], replication_files: dict[str, list[Path]]
) -> Plan:
    """The plan for a resolved config and each disease's input files."""
    code = _code_digest()
    keys = {
        name: _keys(config, disease, code, files[name], replication_files[name])
        for name, disease in config["diseases"].items()
    }
    return Plan(config, keys, code)
