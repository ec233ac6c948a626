"""What a deployed node does with each command of `ncnode ctl`."""

import contextlib
import shlex
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

from ncnode.content.paths import name_to_send, sendable_path
from ncnode.model.errors import InputError, RunError, suggest
from ncnode.standalone.job import Job, Parcel
from ncnode.standalone.readings import Readings

FORMAT = 1
_VERBS = ("status", "links", "reload", "quit", "send", "optimize")
_SEND_USAGE = "send takes one file or folder: send PATH [--name NAME]"

Reply = dict[str, Any]


class Commands:
    """`reload` returns what it changed, and `stop` returns without waiting for the node's end."""

    def __init__(
        self,
        readings: Readings,
        job: Job | None,
        reload: Callable[[], Awaitable[list[str]]],
        stop: Callable[[str], None],
    ) -> None:
        self._readings = readings
        self._job = job
        self._reload = reload
        self._stop = stop

    async def obey(self, text: str, folder: Path, wait: bool) -> Reply:
        """Carry out one command. Its paths start from `folder`."""
        verb, words = _parse(text)
        reply: Reply = {"format": FORMAT, "command": text}
        if verb == "send":
            return reply | await self._send(words, folder, wait)
        if verb == "optimize":
            dispatcher = self._source_job(verb).dispatcher
            await dispatcher.optimize()
            if wait:
                await dispatcher.reach_every_sink()
            return reply
        if verb == "reload":
            reply["changes"] = await self._reload()
        if wait and self._job:
            with contextlib.suppress(RunError):  # A source that reaches no sink is at rest too.
                await self._job.await_rest()
        if verb == "status":
            reply["status"] = self._readings.status()
        elif verb == "links":
            reply["links"] = self._readings.links()
        elif verb == "quit":
            reply["stopping"] = True
            self._stop("quit")
        return reply

    async def _send(self, words: list[str], folder: Path, wait: bool) -> Reply:
        job = self._source_job("send")
        errand = job.enqueue(_parcel(words, folder))
        name = errand.parcel.name
        if not wait:
            return {"queued": {"name": name, "ahead": len(job.queue) - 1}}
        await errand.done.wait()
        if isinstance(ended := errand.outcome, RunError):
            raise ended
        assert ended
        sent = {"name": name, "bytes": ended.bytes, "sha256": ended.sha256}
        return {"sent": sent | {"changed": ended.changed}, "note": errand.remark}

    def _source_job(self, verb: str) -> Job:
        if not self._job:
            raise InputError(f"only the source can {verb}, and this node is not it")
        return self._job


def _parse(text: str) -> tuple[str, list[str]]:
    try:
        verb, *words = shlex.split(text)
    except ValueError:
        raise InputError(f"{text!r} is not a command; see ncnode ctl --help") from None
    if verb not in _VERBS:
        hint = suggest(verb, _VERBS) or f"; the commands are {', '.join(_VERBS)}"
        raise InputError(f"unknown command {verb!r}{hint}")
    if words and verb != "send":
        raise InputError(f"{verb} takes no arguments")
    return verb, words


def _parcel(words: list[str], folder: Path) -> Parcel:
    match words:
        case ["-", *_]:
            raise InputError("ctl cannot pass standard input on; save it to a file, and send that")
        case [word] if word:
            name = name_to_send(folder / word)
        case [word, option] if word and option.startswith("name=") and option != "name=":
            name = option.removeprefix("name=")
        case _:
            raise InputError(_SEND_USAGE)
    return Parcel(sendable_path(folder / word), name)
