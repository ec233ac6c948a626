"""Reading a run's folder into a recording, whether the run goes on, has ended or was killed."""

import heapq
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from launcher.control.folder import EVENTS, FOLDER_FORMAT, SAMPLES
from launcher.views.web.recording import Recording
from ncnode.managed.records import Record
from ncnode.model.errors import InputError, describe_os_error

_LONGEST_RUN_S = 1e10

MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)
"""What JSON of the wrong shape raises in the code that uses it."""


class JsonLines:
    """A file of JSON lines that may still grow, or be replaced by a selection of its lines."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._offset = 0
        self._number = 0
        self._last_line = b""
        self._latest = self._seen_until = -math.inf

    def read(self) -> Iterator[Record]:
        """The records not yet read. Half a line at the end is left for next time."""
        if not self.path.exists():
            return
        with self.path.open("rb") as file:
            file.seek(self._offset - len(self._last_line))
            if file.read(len(self._last_line)) != self._last_line:
                self._offset, self._number, self._seen_until = file.seek(0), 0, self._latest
            for line in file:
                try:
                    record = json.loads(line) if line.strip() else {}
                except MALFORMED:
                    if not line.endswith(b"\n"):
                        return
                    record = None
                self._offset += len(line)
                self._number += 1
                self._last_line = line
                if not isinstance(record, dict):
                    raise self.damaged()
                if record:
                    yield record

    def read_timed(self) -> Iterator[tuple[float, Record, Self]]:
        for record in self.read():
            time = record.get("time")
            if not (isinstance(time, int | float) and abs(time) < _LONGEST_RUN_S):
                raise self.damaged()
            if time > self._seen_until:
                self._latest = time
                yield time, record, self

    def damaged(self) -> InputError:
        return InputError(f"{self.path}, line {self._number}: not what a run writes")


class FolderReader:
    """Follows `events.jsonl` and `samples.jsonl`. InputError if `folder` is not a run's."""

    def __init__(self, folder: Path) -> None:
        self._events, self._samples = JsonLines(folder / EVENTS), JsonLines(folder / SAMPLES)
        started = self._read_start(folder)
        try:
            self.recording = Recording(started)
        except MALFORMED:
            raise self._events.damaged() from None

    def catch_up(self) -> None:
        """Give the recording whatever has been written since the last call."""
        both = self._events.read_timed(), self._samples.read_timed()
        for _, record, lines in heapq.merge(*both, key=lambda each: each[0]):
            try:
                self.recording.take(record)
            except MALFORMED:
                raise lines.damaged() from None

    def _read_start(self, folder: Path) -> Record:
        if not folder.is_dir():
            problem = "is a file; name the run's folder" if folder.exists() else "does not exist"
            raise InputError(f"{folder} {problem}")
        if not self._events.path.exists():
            raise InputError(f"{folder} is not a run's folder: it has no {EVENTS}")
        try:
            started = next(self._events.read(), None)
        except OSError as error:
            raise InputError(describe_os_error(error)) from None
        if started is None:
            raise InputError(f"the run in {folder} ended before its nodes had started")
        if not isinstance(version := started.get("format"), int):
            raise self._events.damaged()
        if version > FOLDER_FORMAT:
            raise InputError(
                f"{folder} is of format {version}, and this ncnet reads format {FOLDER_FORMAT}; "
                "upgrade ncnode"
            )
        return started
