"""The package as users meet it: its imports, its manual and its docstrings."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import irp_core

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")


def modules_after(statement):
    command = [sys.executable, "-c", f"{statement}; import sys; print(*sys.modules)"]
    return set(subprocess.check_output(command, cwd=ROOT, text=True).split())


def test_importing_the_package_loads_no_dependency():
    assert not modules_after("import irp_core") & {"numpy", "numba", "sklearn"}


def test_the_library_loads_nothing_of_the_genetics_or_the_workflow():
    modules = modules_after("from irp_core import *")
    parts = {name.split(".")[1] for name in modules if name.startswith("irp_core.")}
    assert parts == {"isotonic", "errors", "jit"}
    assert not modules & {"snakemake", "pandas_plink", "pgenlib", "statsmodels", "jsonschema"}


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(irp_core, "irp_paths")


@pytest.mark.parametrize("name", irp_core.__all__)
def test_each_public_name_is_documented_and_its_example_holds(name):
    public = getattr(irp_core, name)
    assert name in MANUAL
    assert name in dir(irp_core)
    example = doctest.DocTestParser().get_doctest(public.__doc__, {}, name, None, None)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


def test_the_manuals_code_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    namespace = {}
    for block in re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL):
        exec(block, namespace)
    namespace["plt"].close("all")
    assert (tmp_path / "irp.png").stat().st_size > 10_000
