"""A little of `make paper` and of the benchmark."""

import numpy as np
import pytest

from benchmarks.isotonic import METHODS
from irp_core.errors import InputError
from validation.paper import auto_mpg, simulations
from validation.paper import data as data_sets
from validation.paper.__main__ import main
from validation.paper.published import TABLE_1, TABLE_2


def test_a_row_of_table_1_matches_the_paper_and_resumes(tmp_path, monkeypatch):
    first = simulations.run_row(tmp_path, 1, 2, repetitions=3)
    assert simulations.misses((1, 2), first.summary) == []
    monkeypatch.delattr(simulations, "simulate")
    assert simulations.run_row(tmp_path, 1, 2, repetitions=3).summary == first.summary


def test_a_miss_is_named():
    ours = TABLE_1[1, 2]._replace(isotonic=4.4, path_length=800)
    assert simulations.misses((1, 2), ours) == ["isotonic +8%", "path length -20%"]


def test_a_row_of_table_2_matches_the_paper(tmp_path):
    row, _ = auto_mpg.run_row(tmp_path, data_sets.read_cars(None), 3)
    assert row[:3] == pytest.approx(TABLE_2[3][:3], abs=0.08)


def test_the_baseball_fit_has_the_papers_29_groups(data, tmp_path):
    hitters = data / "small-csv" / "hitters.csv"
    main(["--only", "baseball", "--hitters", str(hitters), "--out", str(tmp_path)])
    assert "has 29 groups" in (tmp_path / "paper.md").read_text()
    assert (tmp_path / "paper-baseball.png").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("RBI,Hits\n1,2\n", "no header line that names RBI, Hits, Salary"),
        ("RBI,Hits,Salary\n1,2,3\n1,many,3\n", "line 3: 'many' is not a number"),
        ("RBI,Hits,Salary\n1,2,3\n1,2\n", "line 3: 2 fields"),
        ("RBI,Hits,Salary\n1,2,3\n1,2,NA\n", "has 1 complete rows, and the paper's data has 263"),
    ],
)
def test_a_wrong_data_file_is_refused(tmp_path, text, message):
    (tmp_path / "hitters.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        data_sets.read_hitters(tmp_path / "hitters.csv")


@pytest.mark.parametrize("peer", ["plain", "solver"])
def test_the_benchmarks_peers_solve_the_same_problem(peer):
    generator = np.random.default_rng(0)
    X = np.column_stack([np.arange(200), generator.random((200, 2))])
    y = X[:, 1] + generator.normal(size=200)
    np.testing.assert_allclose(METHODS[peer](X, y), METHODS["ours"](X, y), atol=1e-3)
