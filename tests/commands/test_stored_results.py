"""format_1/ is part of a result folder of simulated people, as the first release wrote it.

Never remake it: it stands for what users have stored.
"""

from pathlib import Path

import pytest
from sklearn.metrics import roc_auc_score

from tests.commands.calling import succeed
from tests.workflow.running import read_table

STORED = Path(__file__).parent / "format_1"


def test_a_folder_of_format_1_opens_and_gives_its_own_aucs(tmp_path):
    row = read_table(STORED / "subsets.tsv").iloc[0]
    predictions = tmp_path / "predictions.tsv"
    succeed("explain", STORED, row.snps, "--out", tmp_path, "--predictions", predictions)
    people = read_table(predictions)
    assert roc_auc_score(people.trait, people.irp) == pytest.approx(row.auc_irp, abs=1e-9)
