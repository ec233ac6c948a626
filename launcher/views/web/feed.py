"""What a viewer is told of a recording: everything at first, and then only what is new."""

from typing import Any

from launcher.views.web.recording import Recording
from launcher.views.web.track import Entry


class Viewer:
    """One viewer's updates. A report holds the first; `static/run.js` applies them."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._told: dict[str, list[Entry]] = {}
        self._also_told: dict[str, object] = {}

    def unless_told(self, key: str, value: object) -> dict[str, object]:
        """What to add to an update, for a value that is not part of the recording."""
        is_news, self._also_told[key] = self._also_told.get(key) != value, value
        return {key: value} if is_news else {}

    def update(self) -> dict[str, Any]:
        """For each track that changed, how many entries to `keep`, and those to `add`."""
        recording = self._recording
        update: dict[str, Any] = self.unless_told("network", recording.network)
        changes = {}
        for name, track in recording.tracks.items():
            told = self._told.get(name)
            if told != track.entries:
                keep = _shared_length(told or [], track.entries)
                changes[name] = {"keep": keep, "add": track.entries[keep:]}
                self._told[name] = list(track.entries)
        notes = recording.tracks["notes"]
        return update | {
            "tracks": changes,
            "end": recording.end_s,
            "stopped": recording.stopped,
            "failure": recording.verdict.failure,
            "notesLeftOut": notes.added - len(notes.entries),
        }


def _shared_length(old: list[Entry], new: list[Entry]) -> int:
    differing = (i for i, (a, b) in enumerate(zip(old, new, strict=False)) if a is not b)
    return next(differing, min(len(old), len(new)))
