"""The files that repeat the package's version and dependencies agree."""

import tomllib
from pathlib import Path

import yaml
from packaging.requirements import Requirement

from irp_core import __version__

ROOT = Path(__file__).parent.parent


def test_the_pins_and_the_conda_environment_satisfy_the_dependencies():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needs = list(
        map(Requirement, project["dependencies"] + project["optional-dependencies"]["slurm"])
    )
    pins = dict(pin.split("==") for pin in (ROOT / "envs" / "requirements.txt").read_text().split())
    conda = yaml.safe_load((ROOT / "envs" / "environment.yaml").read_text())
    assert [need for need in needs if pins[need.name] not in need.specifier] == []
    assert conda["dependencies"][-1]["pip"] == [f"{need.name}=={pins[need.name]}" for need in needs]


def test_the_citation_has_the_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__
