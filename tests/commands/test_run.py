"""`irp run` and `irp demo` as processes. test_docs.py has a plain run from start to end."""

import json
import os
import pty
import re
import signal
import time
from contextlib import suppress

import psutil
import pytest
import yaml

from irp_core.cohort.simulate import simulate_cohort
from irp_core.commands.run import snakemake_arguments
from irp_core.config import WORKFLOW_DIR
from tests.commands.calling import environment, finish, refusal, spawn, start


def write_config(folder, top=None, **disease):
    config = {
        "subset_sizes": [2],
        "diseases": {"d": {"genotypes": "c", "snps": ["snp1", "snp2"], **disease}},
        **(top or {}),
    }
    (folder / "my.yaml").write_text(yaml.safe_dump(config))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    folder = tmp_path / "a [b]"
    simulate_cohort(folder / "c", n_cases=200, n_controls=300, n_snps=40, frequency=0.3)
    write_config(folder)
    monkeypatch.chdir(folder)
    return folder


def wait_for_job(process, stage):
    """The processes of a job, once it has started."""
    while process.poll() is None:
        with suppress(psutil.Error):
            jobs = psutil.Process(process.pid).children(recursive=True)
            if any(stage in job.cmdline() for job in jobs):
                return jobs
        time.sleep(0.02)
    pytest.fail(finish(process).text)


def run_on_terminal(folder, *arguments):
    reading, writing = pty.openpty()
    variables = environment(TERM="xterm", COLUMNS="100")
    process = start(folder, *arguments, stdout=writing, stderr=writing, env=variables)
    os.close(writing)
    shown = b""
    with suppress(OSError):  # Linux ends a terminal's output with an error.
        while chunk := os.read(reading, 4096):
            shown += chunk
    os.close(reading)
    return process.wait(), re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", shown.decode())


def test_a_killed_run_is_resumed_with_a_bar_and_then_only_repeats_its_results(folder):
    process = start(folder, "run", "my.yaml", "-c1", start_new_session=True)
    wait_for_job(process, "prepare")
    os.killpg(process.pid, signal.SIGKILL)
    finish(process)
    assert list(folder.glob(".snakemake/locks/*"))

    status, shown = run_on_terminal(folder, "run", "my.yaml", "--cores", "2")
    assert status == 0, shown
    shares = list(map(int, re.findall(r"(\d+)%  [\w ]+, about \d+ \w+ left", shown)))
    assert shares == sorted(shares)
    assert shares[0] < shares[-1]
    assert "d: 500 people in the genotype files" in shown
    assert not re.search("jobid|DAG|Traceback", shown)
    assert "jobid" in max(folder.glob(".snakemake/log/*")).read_text()
    closing = shown[shown.index("d: 0 of 1 subsets") :].replace("\r", "")

    again = spawn(folder, "run", "my.yaml")
    assert again == (0, f"The results are up to date.\n\n{closing}")


def test_an_interrupt_ends_the_jobs_and_frees_the_folder(folder):
    write_config(folder, {"batch_size": 10**6}, snps="all", subset_sizes=[5])
    process = start(folder, "run", "my.yaml", preexec_fn=heed_interrupts)
    jobs = wait_for_job(process, "evaluate")
    process.send_signal(signal.SIGINT)
    stopped = finish(process)
    assert stopped.status == 130
    assert stopped.text.endswith("Run the same command to resume: finished work is kept.\n")
    assert not re.search("Error|Traceback", stopped.text)
    assert not [job for job in jobs if is_alive(job)]
    assert not list(folder.glob(".snakemake/locks/*"))
    assert not list(folder.rglob("*.batch"))


def heed_interrupts():
    """A shell starts its background jobs, and so perhaps these tests, with Ctrl-C ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_a_failed_job_shows_one_cause(folder):
    write_config(folder, snps=["snp1", "[bold]rs9[/]"])
    failed = spawn(folder, "run", "my.yaml")
    assert failed.status == 1
    assert failed.text.count("Error") == 1
    assert "[bold]rs9[/]" in failed.text.partition("Error: ")[2]
    assert not re.search("jobid|Traceback", failed.text)


def test_the_demo_passes_options_on_and_a_dry_run_shows_its_jobs(tmp_path):
    planned = spawn(tmp_path, "demo", "--config", "outdir=elsewhere", "-n")
    assert planned.status == 0, planned.text
    assert "simulate_demo" in planned.text
    assert "elsewhere/demo/subsets.tsv" in planned.text
    assert not (tmp_path / "elsewhere").exists()


def test_the_demo_does_not_replace_other_results(folder):
    (folder / "results").mkdir()
    (folder / "results/run.json").write_text(json.dumps({"config": {"diseases": {"d": {}}}}))
    assert "another run's results" in refusal("demo", "--keep-going")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("none.yaml", "none.yaml does not exist"),
        ("-n my.yaml", "Name the config before -n"),
        ("my.yaml --config sead=2", "Did you mean 'seed'?"),
        ("my.yaml --config seed", "Cannot read --config"),
    ],
)
def test_bad_arguments_are_refused_before_snakemake_starts(folder, arguments, message):
    assert message in refusal("run", *arguments.split())
    assert not (folder / ".snakemake").exists()


@pytest.mark.parametrize("option", ["--profile slurm", "--profile=slurm"])
def test_the_slurm_profile_is_the_users_or_else_the_packaged_one(folder, monkeypatch, option):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(folder))
    packaged = WORKFLOW_DIR / "profiles" / "slurm"
    assert snakemake_arguments(None, option.split())[-2:] == ["--profile", str(packaged)]
    assert list(packaged.glob("*.yaml"))
    (folder / "slurm").mkdir()
    (folder / "slurm" / "config.yaml").write_text("jobs: 3")
    assert snakemake_arguments(None, option.split())[-2:] == ["--profile", "slurm"]
