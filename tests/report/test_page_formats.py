"""How the page writes numbers and lists."""

import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from irp_core.report.page import formats


def plain(words):
    return unicodedata.normalize("NFKC", words).replace("−", "-")


@given(st.floats(-300, 0))
def test_a_p_value_keeps_two_digits(log10_p):
    read_back = float(plain(formats.p_value(10**log10_p)).replace(" × 10", "e"))
    assert read_back == pytest.approx(10**log10_p, rel=0.05, abs=0)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (formats.p_value(1e-16, is_bound=True), "≤ 1.0 × 10-16"),
        (formats.p_value(1.0, is_bound=True), "1"),
        (formats.p_value(0.000996), "0.0010"),
        (formats.p_value(None), "–"),
        (formats.written_p("3.21e-412"), "3.2 × 10-412"),
        (formats.written_p("9.99e-412"), "1.0 × 10-411"),
        (formats.written_p("NA"), "–"),
        (formats.number(-0.0001), "0.000"),
        (formats.count(1, "person", "people"), "1 person"),
        (formats.count(2000, "SNP"), "2,000 SNPs"),
        (formats.series([2, 3, 4]), "2, 3 and 4"),
        (formats.series(range(500)), "0, 1, 2, 3, 4, 5, 6, 7, 8, 9 and 490 more"),
    ],
)
def test_examples(words, expected):
    assert plain(words) == expected
