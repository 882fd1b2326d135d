import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests

from irp_core.stats.multiplicity import adjust


@pytest.mark.parametrize("method", ["bonferroni", "holm", "fdr_bh", "fdr_by"])
@settings(max_examples=8)
@given(st.lists(st.floats(1e-16, 1), min_size=1, max_size=30), st.integers(0, 500))
def test_absent_and_unknown_tests_count_as_p_one(method, p, n_absent):
    p = np.array(p) ** 4
    expected = multipletests(np.append(p, np.ones(n_absent + 1)), method=method)[1][: len(p)]
    adjusted = adjust(np.append(p, np.nan), method, len(p) + n_absent + 1)
    assert adjusted[:-1] == pytest.approx(expected, rel=1e-12, abs=0)
    assert np.isnan(adjusted[-1])


def test_a_whole_family_by_hand():
    assert adjust(np.array([0.04, 0.01, 0.03]), "holm", 3) == pytest.approx([0.06, 0.03, 0.06])
