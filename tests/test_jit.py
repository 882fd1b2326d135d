"""The cache of compiled code, shared by many jobs on unlike processors."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from irp_core import jit

ROOT = Path(__file__).parent.parent
KERNEL = """
from irp_core.jit import kernel

@kernel
def double(x):
    return x + x
"""
# Forks the jobs, lets them go at once, and prints how many of their calls had to compile.
JOBS = """
import os, sys
import numba
from tiny import double

numba.njit(lambda: 0)()  # Starts numba's compiler once for all jobs.
gate, opener = os.pipe()
for job in range(int(sys.argv[1])):
    if not os.fork():
        os.close(opener)
        os.read(gate, 1)
        value = (3, 0.25)[job % 2]
        right = repr(double(value)) == repr(value + value)
        os._exit(len(double.stats.cache_misses) if right else 99)
os.close(opener)
print(*(os.waitstatus_to_exitcode(os.wait()[1]) for _ in range(int(sys.argv[1]))))
"""
PROCESSORS = ({}, {"NUMBA_CPU_NAME": "generic"})


def on_both_processors(folder, n_jobs):
    """For each processor, how often each of its jobs compiled."""
    shared = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-c", JOBS, str(n_jobs)]
    nodes = [
        subprocess.Popen(command, cwd=folder, env=shared | processor, stdout=subprocess.PIPE)
        for processor in PROCESSORS
    ]
    return [list(map(int, node.communicate()[0].split())) for node in nodes]


def test_32_jobs_at_once_on_two_processors_leave_a_sound_cache(tmp_path):
    (tmp_path / "tiny.py").write_text(KERNEL)
    for compilations in on_both_processors(tmp_path, 16):
        assert len(compilations) == 16
        assert set(compilations) <= {0, 1}
        assert sum(compilations) >= 2  # Neither took the other's code.
    assert len(list(tmp_path.rglob("*.nbc"))) == 4  # two signatures on two processors
    assert on_both_processors(tmp_path, 2) == [[0, 0], [0, 0]]


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Loads a kernel as a new job would. It names a module of a stand-in package."""
    monkeypatch.setattr(jit, "_ROOT", tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "tiny.py"
    source.write_text(KERNEL)
    (tmp_path / "irp_core").mkdir()
    (tmp_path / "irp_core" / "jit.py").write_text("")

    def load():
        jit._source_stamp.cache_clear()
        names = {"__name__": "__main__"}
        exec(compile(KERNEL, source, "exec"), names)
        assert names["double"](2) == 4
        return "cached" if names["double"].stats.cache_hits else "compiled"

    return load


def test_an_edit_to_an_imported_module_makes_the_cache_stale(fresh_kernel, tmp_path):
    assert [fresh_kernel(), fresh_kernel()] == ["compiled", "cached"]
    (tmp_path / "irp_core" / "jit.py").write_text("# edited")
    assert [fresh_kernel(), fresh_kernel()] == ["compiled", "cached"]


def test_a_cache_that_cannot_be_written_only_costs_a_compilation(fresh_kernel, monkeypatch):
    def refuse(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(jit.IndexDataCacheFile, "_save_data", refuse)
    assert [fresh_kernel(), fresh_kernel()] == ["compiled", "compiled"]
