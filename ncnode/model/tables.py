"""Records as aligned columns of plain text."""

from collections.abc import Iterable, Mapping, Sequence

from ncnode.model.errors import printable


def table_lines(head: Sequence[str], records: Iterable[Mapping[str, object]]) -> list[str]:
    """A line with the keys in `head`, and then a line with those values of each record."""
    rows = [list(head), *([printable(str(record[key])) for key in head] for record in records)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
