"""`report.html`: a run's page as one offline file."""

import json
from pathlib import Path

from launcher.control.folder import RESULT, replace_text
from launcher.views.outcome import describe_outcome
from launcher.views.web.candidates import describe_candidates
from launcher.views.web.document import render
from launcher.views.web.feed import Viewer
from launcher.views.web.findings import describe_findings
from launcher.views.web.folder_reader import MALFORMED, FolderReader
from ncnode.managed.records import Record
from ncnode.model.errors import InputError

REPORT = "report.html"


def write_report(folder: Path) -> Path:
    """Write the report of the run in `folder`, which need not have ended well, or at all."""
    reader = FolderReader(folder)
    reader.catch_up()
    network = reader.recording.network
    recorded = Viewer(reader.recording).update() | _read_result(folder / RESULT, network)
    recorded["candidates"] = describe_candidates(folder, network)
    path = folder / REPORT
    replace_text(path, render(network["name"], recorded))
    return path


def _read_result(path: Path, network: Record) -> Record:
    try:
        result = json.loads(path.read_bytes())
        return {"outcome": describe_outcome(result), "findings": describe_findings(result, network)}
    except FileNotFoundError:
        return {"outcome": []}
    except MALFORMED:
        raise InputError(f"{path} is not what a run writes; remove it to report without") from None
