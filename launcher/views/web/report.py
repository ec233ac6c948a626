"""`report.html`: a run's page as one offline file."""

import json
from pathlib import Path

from launcher.control.folder import RESULT, replace_text
from launcher.views.outcome import describe_outcome
from launcher.views.web.candidates import describe_candidates
from launcher.views.web.document import render
from launcher.views.web.feed import Feed
from launcher.views.web.folder_reader import MALFORMED, FolderReader
from ncnode.model.errors import InputError

REPORT = "report.html"


def write_report(folder: Path) -> Path:
    """Write the report of the run in `folder`, which need not have ended well, or at all."""
    reader = FolderReader(folder)
    reader.catch_up()
    recorded = Feed(reader.recording).update() | {"outcome": _read_outcome(folder / RESULT)}
    recorded["candidates"] = describe_candidates(folder, reader.recording.network)
    path = folder / REPORT
    replace_text(path, render(reader.recording.network["name"], recorded))
    return path


def _read_outcome(path: Path) -> list[tuple[str, str]]:
    try:
        return describe_outcome(json.loads(path.read_bytes()))
    except FileNotFoundError:
        return []
    except MALFORMED:
        raise InputError(f"{path} is not what a run writes; remove it to report without") from None
