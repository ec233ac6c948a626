"""The folder and the CSV files that experiments and sweeps write."""

import csv
from collections.abc import Sequence
from pathlib import Path

from launcher.experiments.runner import Row
from ncnode.model.errors import InputError, printable

CSV_FORMAT = 1


def make_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    return folder


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    columns = dict.fromkeys(column for row in rows for column in row)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, [*columns, "format"])
        writer.writeheader()
        for row in rows:
            writer.writerow(
                {key: _inert(cell) for key, cell in row.items()} | {"format": CSV_FORMAT}
            )


def _inert(cell: object) -> object:
    """`cell`, quoted if a spreadsheet would run it as a formula."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
