"""What Snakemake does to a finished run after a change."""

import shutil

import pytest

from tests.workflow.resuming import CONFIG, DISEASE, jobs, tables, write_cohort
from tests.workflow.running import run_jobs, snakemake

OUTDIR = "my results"
FIRST = CONFIG | {"outdir": OUTDIR}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    write_cohort(folder)
    snakemake(folder, FIRST, "summary")
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "a copy")


def test_nothing_of_the_demo_is_in_a_users_run(finished):
    assert not [path for path in finished.rglob("*") if "demo" in path.name]
    assert "demo" not in (finished / OUTDIR / "run.json").read_text()


def test_nothing_is_redone_on_other_cores(folder):
    assert "Nothing to be done" in snakemake(folder, FIRST, "summary", "-n", cores=32).stdout


def test_a_new_disease_leaves_the_other_alone(folder):
    run = snakemake(folder, FIRST | {"diseases": {"a": DISEASE, "b": DISEASE}}, "summary", "-n")
    assert jobs(run)["evaluate"] == jobs(run)["summary"] == 1
    assert "disease=b" in run.stdout
    assert "disease=a" not in run.stdout


def test_a_new_correction_does_not_refit(folder):
    run = snakemake(folder, FIRST | {"correction": "fdr_by"}, "summary", "-n")
    assert set(jobs(run)) == {"collect", "follow_up", "tables", "summary"}


def test_a_deleted_table_is_only_written_again_even_without_snakemakes_records(folder):
    shutil.rmtree(folder / ".snakemake")
    (folder / OUTDIR / "a" / "subsets.tsv").unlink()
    planned = set(jobs(snakemake(folder, FIRST, "-n")))
    assert {"tables", "summary"} <= planned
    assert not planned & {"prepare", "evaluate", "collect", "follow_up"}


def test_a_compile_job_that_is_not_yet_recorded_hides_no_work(folder):
    """Snakemake plans anew after a checkpoint, perhaps just as a compile job has left its mark."""
    (batch,) = folder.rglob("*.batch")
    batch.unlink()
    (folder / OUTDIR / "summary.tsv").unlink()
    assert jobs(snakemake(folder, FIRST, "summary", "-n", "--forcerun", "compile"))["summary"] == 1


def test_going_back_to_earlier_settings_restores_their_tables(folder, finished):
    first = tables(finished / OUTDIR)
    run_jobs(folder, FIRST | {"folds": 5})
    assert tables(folder / OUTDIR) != first
    shutil.rmtree(folder / ".snakemake")
    snakemake(folder, FIRST, "summary")
    assert tables(folder / OUTDIR) == first
    assert len(list((folder / OUTDIR / ".work" / "a").glob("evaluate-*"))) == 1
