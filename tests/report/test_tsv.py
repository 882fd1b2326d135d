import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from irp_core.report import tsv


@given(st.lists(st.floats(-1e300, 1e300) | st.just(float("nan")), max_size=20))
def test_numbers_keep_ten_digits(values):
    written = tsv.lines({"x": np.array(values, float)}).decode().split()
    for text, value in zip(written, values, strict=True):
        if np.isnan(value):
            assert text == "NA"
        else:
            assert abs(float(text) - value) <= 5.01e-10 * abs(value)
            assert len(text.partition("e")[0].replace(".", "").strip("-0")) <= 10


def test_a_table_of_blocks(tmp_path):
    names = tsv.text(["rs1", "é"])
    joined = tsv.comma_joined(tsv.pick(names, np.array([0, 1, 1])), np.array([2, 1]))
    block = {"snps": joined, "n": np.array([7, 1_000_000]), "note": ["a b", "≥"]}
    tsv.write_table(tmp_path / "t.tsv", [block, block])
    rows = "rs1,é\t7\ta b\né\t1000000\t≥\n"
    assert (tmp_path / "t.tsv").read_text(encoding="utf-8") == "snps\tn\tnote\n" + 2 * rows
