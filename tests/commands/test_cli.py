import subprocess
import sys

import pytest

from irp_core import __version__
from tests.commands.calling import call, environment, refusal, succeed

COMMANDS = ("init", "check", "run", "explain", "simulate", "power", "demo")


@pytest.mark.parametrize("arguments", ["--help", "--version", "run --help"])
def test_help_and_version_import_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "irp_core.cli", *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True, env=environment(), check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pandas", "snakemake", "matplotlib", "yaml"}


def test_version():
    assert succeed("--version").text == f"irp {__version__}\n"


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_is_listed_and_has_help(command):
    assert f"\n  {command} " in succeed("--help").text
    assert succeed(command, "--help").text.startswith(f"Usage: irp {command}")


@pytest.mark.parametrize("cores", ["0", "-2", "many"])
def test_a_bad_number_of_cores_is_a_usage_error(cores):
    called = call("check", "config.yaml", "--cores", cores)
    assert called.status == 2
    assert "1 or more, or all" in called.words


def test_a_path_that_cannot_be_written_gets_one_message(tmp_path):
    succeed("simulate", tmp_path / "cohort", "--snps", 2, "--cases", 20, "--controls", 20)
    message = refusal("init", tmp_path / "cohort.bim" / "study", "--bfile", tmp_path / "cohort")
    assert "cohort.bim" in message
    assert "Check the path" in message
