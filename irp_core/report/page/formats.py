"""Numbers and lists as a reader expects them."""

from collections.abc import Sequence

NOTHING = "–"
MOST_NAMES = 12

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def p_value(p: float | None, is_bound: bool = False) -> str:
    """Two significant digits, with a power of ten under 0.001, kept on one line."""
    if p is None:
        return NOTHING
    if p >= 1:
        return "1"
    digits, _, power = f"{p:.1e}".partition("e")
    words = f"{p:#.2g}" if int(power) >= -3 else f"{digits} × 10{_superscript(int(power))}"
    return f"{'≤ ' * is_bound}{words}".replace(" ", "\N{NARROW NO-BREAK SPACE}")


def _superscript(number: int) -> str:
    return str(number).translate(_SUPERSCRIPTS)


def written_p(text: str) -> str:
    """A p-value from a table, where it may be too small for a float."""
    digits, _, power = text.partition("e")
    if power and int(power) < -300:
        return p_value(float(f"{digits}e-9")).replace("⁻⁹", _superscript(int(power)))
    return p_value(None if text == "NA" else float(text))


def number(value: float | str | None, form: str = "z.3f") -> str:
    """A number, or a table's text for one, with a true minus sign."""
    if value is None or value == "NA":
        return NOTHING
    return format(float(value), form).replace("-", "−")


def count(value: float, singular: str = "", plural: str = "") -> str:
    """`2,000`, or with a noun `1 SNP` and `2,000 SNPs`."""
    noun = singular if value == 1 or not singular else plural or f"{singular}s"
    return f"{int(value):,} {noun}".rstrip()


def abridged(names: Sequence[str]) -> list[str]:
    """The names, or the first few and how many more there are."""
    if len(names) <= MOST_NAMES:
        return list(names)
    return [*names[: MOST_NAMES - 2], f"{len(names) - MOST_NAMES + 2:,} more"]


def series(items: Sequence[object], joint: str = "and") -> str:
    """`a, b and c`."""
    *others, last = abridged([str(item) for item in items]) or [""]
    return f"{', '.join(others)} {joint} {last}" if others else last
