"""Tables with a row a person, matched to the genotyped people by ID."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from irp_core.cohort.roster import Roster
from irp_core.cohort.text import SPACES, Row, examples, find_separator, header_key, read_rows
from irp_core.errors import InputError

_IID_NAMES = (
    "iid individualid sampleid id2 id subjectid participantid personid patientid eid sample "
    "subject participant individual person patient"
).split()
_FID_NAMES = ("fid", "familyid", "famid", "id1")
_HEAD_ROWS = 50


class Sheet(NamedTuple):
    """The columns beside the IDs."""

    path: Path
    names: list[str]  # "1", "2", ... without a header
    rows: list[Row | None]  # one a person of the roster
    strangers: list[Row]  # rows of people without genotypes
    warnings: list[str]

    def find(self, name: str) -> int | None:
        """A column by its name, in any letter case, or by its number after the IDs."""
        for key in (str, str.casefold, header_key):
            found = [i for i, text in enumerate(self.names) if key(text) == key(name)]
            if len(found) > 1:
                raise InputError(f"{self.path} has several columns named {name!r}. Rename one.")
            if found:
                return found[0]
        numbers = [str(number) for number in range(1, len(self.names) + 1)]
        return numbers.index(name) if name in numbers else None

    def require(self, name: str, key: str) -> int:
        column = self.find(name)
        if column is None:
            raise InputError(
                f"{self.path} has no column {name!r} (named by `{key}`). Beside the IDs it has "
                f"{examples(self.names, 30) or 'none'}."
            )
        return column

    def texts(self, column: int) -> list[str]:
        """A value for each person; empty for those without a row."""
        return [row.fields[column] if row else "" for row in self.rows]

    def where(self, column: int, text: str) -> str:
        """The start of a message about a value."""
        line = min(row.line for row in self.rows if row and row.fields[column] == text)
        return f"{self.path}, line {line}: {text[:60]!r} in column {self.names[column]!r}"


class _Ids(NamedTuple):
    """The columns of the IDs."""

    fid: int | None
    iid: int


def roster_sheet(roster: Roster) -> Sheet:
    """The phenotypes that a .fam or .psam holds itself."""
    return Sheet(roster.path, roster.columns, list(roster.rows), [], [])


def _filled(row: Row) -> int:
    """The width of a row without its empty last fields."""
    return max(i for i, text in enumerate(row.fields) if text) + 1


def _named_ids(row: Row, id_column: str | None) -> _Ids | None:
    keys = [header_key(text) for text in row.fields]
    iid_names = [header_key(id_column)] if id_column else _IID_NAMES
    iid = next((keys.index(name) for name in iid_names if name in keys), None)
    fid = next((keys.index(name) for name in _FID_NAMES if name in keys), None)
    return None if iid is None else _Ids(None if fid == iid else fid, iid)


def _is_word(text: str) -> bool:
    return any(map(str.isalpha, text)) and text.lower() not in ("na", "nan") and text[0] > "9"


def _find_header(rows: list[Row], roster: Roster, id_column: str | None) -> tuple[Row | None, int]:
    """The header, if any, and how many rows come before the people."""
    iids = {iid for _, iid in roster.ids}
    width = Counter(len(row.fields) for row in rows).most_common(1)[0][0]
    head = rows[:_HEAD_ROWS]
    known = (i for i, row in enumerate(head) if iids.intersection(row.fields[:2]))
    first_person = next((i for i in known if len(head[i].fields) == width), len(head))
    named = [i for i, row in enumerate(head[:first_person]) if _named_ids(row, id_column)]
    # A title may hold the word ID too. The header is as wide as the table, and closer to it.
    wide = [i for i in named if len(head[i].fields) == width and _filled(head[i]) >= min(width, 2)]
    if plausible := wide or [i for i in named if "iid" in map(header_key, head[i].fields)]:
        start = max(plausible, key=lambda i: (len(set(map(header_key, head[i].fields))), i))
        return head[start], start + 1
    for start in reversed(range(min(first_person, len(rows) - 1))):
        fields, below = rows[start].fields, rows[start + 1 :]
        if len(fields) == width > 1 and all(_is_word(text) for text in fields[1:]):
            last_values = {row.fields[-1] for row in below}
            if (
                fields[-1] not in last_values
                and len(last_values) > 0
                and _names_columns(rows, start)
            ):
                return rows[start], start + 1
    return None, 0


def _names_columns(rows: list[Row], start: int) -> bool:
    """Whether a row is the first as wide and as full as the table."""
    width = len(rows[start].fields)
    return not any(len(row.fields) == width == _filled(row) for row in rows[:start])


def _matcher(roster: Roster, ids: _Ids) -> Callable[[Row], int | None]:
    """A function from a row to its person. By IID alone, a shared IID gives -1."""
    columns = [ids.iid] if ids.fid is None else [ids.fid, ids.iid]
    places: dict[tuple[str, ...], int] = {}
    for place, person in enumerate(roster.ids):
        key = person[-len(columns) :]
        places[key] = -1 if key in places else place
    last = max(columns)
    return lambda row: (
        places.get(tuple([row.fields[i] for i in columns])) if len(row.fields) > last else None
    )


def _n_matched(rows: list[Row], roster: Roster, ids: _Ids) -> int:
    return len(set(map(_matcher(roster, ids), rows)) - {None})


def _guess_ids(rows: list[Row], roster: Roster, n_values: int) -> _Ids:
    """Without names to go by, the IDs are FID and IID, or a first column of IIDs."""
    if max(len(row.fields) for row in rows) < 2 + n_values:
        return _Ids(None, 0)
    pair, first = _Ids(0, 1), _Ids(None, 0)
    second = max(_n_matched(rows, roster, pair), _n_matched(rows, roster, _Ids(None, 1)))
    return first if _n_matched(rows, roster, first) > second else pair


def _shown_ids(rows: list[Row], ids: _Ids) -> str:
    columns = [ids.iid] if ids.fid is None else [ids.fid, ids.iid]
    wide = [row for row in rows if len(row.fields) > max(columns)]
    return examples(" ".join(row.fields[i] for i in columns) for row in wide[:3])


def _locate(
    path: Path, rows: list[Row], roster: Roster, id_column: str | None, n_values: int
) -> tuple[Row | None, list[Row], _Ids]:
    """The header, the rows below it and the columns of the IDs."""
    header, start = _find_header(rows, roster, id_column) if rows else (None, 0)
    body = rows[start:]
    if not body:
        raise InputError(f"{path} lists no people. Check the path and the file.")
    ids = _named_ids(header, id_column) if header else None
    if id_column and not ids:
        if id_column not in map(str, range(1, len(body[-1].fields) + 1)):
            raise InputError(
                f"{path} has no column {id_column!r} (named by `id_column`). Its first row is "
                f"{examples((header or rows[0]).fields, 30)}."
            )
        ids = _Ids(None, int(id_column) - 1)
    return header, body, ids or _guess_ids(body, roster, n_values)


def _assign(path: Path, rows: list[Row], roster: Roster, ids: _Ids) -> list[int | None]:
    people = list(map(_matcher(roster, ids), rows))
    if -1 in people:
        row = rows[people.index(-1)]
        raise InputError(
            f"{path}, line {row.line}: several people in {roster.path} have the IID "
            f"{row.fields[ids.iid]!r}. Give both IDs, in columns headed FID and IID."
        )
    return people


def _match(
    path: Path, rows: list[Row], roster: Roster, ids: _Ids
) -> tuple[list[int | None], list[str]]:
    """The person of each row, and warnings."""
    people = _assign(path, rows, roster, ids)
    if ids.fid is None or any(person is not None for person in people):
        return people, []
    people = _assign(path, rows, roster, _Ids(None, ids.iid))
    warning = f"The FIDs of {path} are not those of {roster.path}; people were matched by IID."
    return people, [warning] if any(person is not None for person in people) else []


def _fit(path: Path, row: Row, width: int, separator: str) -> list[str]:
    """Spreadsheets add and drop empty last fields. Between spaces, no field can be empty."""
    if _filled(row) > width or (separator == SPACES and len(row.fields) < width):
        raise InputError(
            f"{path}, line {row.line}: {len(row.fields)} fields instead of {width}. Write NA for "
            "a missing value, and put quotes around a value that holds the separator."
        )
    return row.fields + [""] * (width - len(row.fields))


def read_sheet(path: Path, roster: Roster, id_column: str | None = None) -> Sheet:
    """Read a phenotype or covariate file."""
    separator = find_separator(path)
    header, body, ids = _locate(path, list(read_rows(path, separator)), roster, id_column, 1)
    people, warnings = _match(path, body, roster, ids)
    matched = [(i, row) for i, row in zip(people, body, strict=True) if i is not None]
    if not matched:
        raise InputError(
            f"No ID in {path} matches {roster.path}. It has {_shown_ids(body, ids)}, but the "
            f"genotypes have {examples(map(' '.join, roster.ids[:3]))} (FID IID). Correct the "
            "IDs, or name their column with `id_column`."
        )
    width = len((header or matched[0][1]).fields)
    names = header.fields if header else [""] * width
    columns = [i for i in range(width) if i not in ids and (names[i] or not header)]
    if not header:
        filled = max(_filled(row) for _, row in matched)
        columns = [i for i in columns if i < filled]
    rows: list[Row | None] = [None] * len(roster.ids)
    for person, row in matched:
        fields = _fit(path, row, width, separator)
        values = Row(row.line, [fields[i] for i in columns])
        if (earlier := rows[person]) and earlier.fields != values.fields:
            raise InputError(
                f"{path}, lines {earlier.line} and {row.line}: {row.fields[ids.iid]!r} appears "
                "twice, with different values. Keep one row a person."
            )
        rows[person] = earlier or values
    others = [row for i, row in zip(people, body, strict=True) if i is None]
    others = [row for row in others if len(row.fields) == width == _filled(row)]
    if others and None in rows:
        unlisted = [" ".join(person) for person, row in zip(roster.ids, rows) if not row]
        warnings.append(
            f"{path} lacks {len(unlisted):,} of the genotyped people ({examples(unlisted[:3])}) "
            f"and has {len(others):,} others ({_shown_ids(others, ids)}). Check that the IDs are "
            "spelt alike: spreadsheets drop leading zeros."
        )
    strangers = [Row(row.line, [row.fields[i] for i in columns]) for row in others]
    titles = [names[i] or str(number) for number, i in enumerate(columns, 1)]
    return Sheet(path, titles, rows, strangers, warnings)


def read_people(path: Path, roster: Roster) -> tuple[set[int], list[str]]:
    """The people that a `keep` or `remove` file lists, and warnings."""
    rows = list(read_rows(path, find_separator(path)))
    if not rows:
        return set(), [f"{path} lists no people."]
    _, body, ids = _locate(path, rows, roster, None, 0)
    people, warnings = _match(path, body, roster, ids)
    listed = {person for person in people if person is not None}
    if not listed:
        warnings.append(
            f"No ID in {path} matches {roster.path}. It has {_shown_ids(body, ids)}, but the "
            f"genotypes have {examples(map(' '.join, roster.ids[:3]))} (FID IID)."
        )
    return listed, warnings
