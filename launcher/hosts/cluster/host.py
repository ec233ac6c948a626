"""A Dask worker as a `Host`. Requests, records and files each have a line, so none waits."""

import contextlib
import os
import secrets
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from distributed.security import Security

from launcher.hosts.cluster.line import Line
from launcher.hosts.cluster.mailbox import Mailbox
from launcher.hosts.cluster.staging import Downloads, ScratchFolder
from ncnode.managed.records import Record
from ncnode.model.errors import RunError, describe_os_error

_WAITING_REQUESTS = 4096
_WAITING_RECORDS = 256
_CLOSE_WAIT_S = 15.0


class WorkerHost:
    """The nodes live for as long as both this process and the worker do."""

    def __init__(
        self,
        worker: str,
        security: Security,
        nodes: Sequence[str],
        folder: Path,
        arrivals: Downloads,
    ) -> None:
        share = secrets.token_hex(8)
        with contextlib.ExitStack() as lines:
            requests, records, files = (
                lines.enter_context(contextlib.closing(Line(worker, security, share)))
                for _ in range(3)
            )
            address, scratch = files.call("describe")
            self._lines = lines.pop_all()
        self.address: str = address
        self._nodes = set(nodes)
        self._stage = ScratchFolder(files, folder, scratch)
        self._arrivals = arrivals
        self._upload_changed = False
        self._requests: Mailbox[tuple[str, str, object]] = Mailbox(_WAITING_REQUESTS)
        self._records: Mailbox[tuple[str, Record]] = Mailbox(_WAITING_RECORDS)
        self._downloads = ThreadPoolExecutor(1, "ncnode-download")
        self._listener = threading.Thread(target=self._listen, args=[records], daemon=True)
        self._listener.start()
        threading.Thread(target=self._forward, args=[requests], daemon=True).start()

    def send(self, verb: str, node: str, argument: Any) -> None:
        if verb == "spawn" and argument["pipe"] is not None:
            self._report(node, "node_failed", "a pipe cannot reach a node on a cluster")
            return
        if verb == "spawn":
            self._nodes.add(node)
        elif verb == "tell" and argument["do"] == "start":
            argument = argument | {"folder": self._stage.mirror(argument["folder"])}
        elif verb == "tell" and argument["do"] == "send" and "file" in argument:
            argument = self._upload(node, argument)
        self._requests.put((verb, node, argument))

    def read(self) -> Sequence[tuple[str, Record]] | None:
        return self._records.take() or None

    def close(self) -> None:
        self._requests.close()
        self._listener.join(_CLOSE_WAIT_S)
        self._lines.close()

    def _report(self, node: str, event: str, reason: str) -> None:
        self._records.put((node, {"event": event, "reason": reason}))

    def _forward(self, line: Line) -> None:
        with contextlib.suppress(ConnectionError):
            while requests := self._requests.take():
                line.call("send", requests)
            line.call("stop")

    def _listen(self, line: Line) -> None:
        try:
            with contextlib.suppress(ConnectionError):
                while (records := line.call("read")) is not None:
                    for node, record in records:
                        self._pass_on(node, record)
        finally:
            self._requests.close()
            self._lines.close()
            self._downloads.shutdown()
            self._arrivals.lose(self._nodes)
            self._records.close()

    def _pass_on(self, node: str, record: Record) -> None:
        if record["event"] == "received":
            self._downloads.submit(self._download, node, record)
        elif record["event"] == "transfer_ended":
            if self._upload_changed:
                record, self._upload_changed = record | {"changed": True}, False
            self._arrivals.hold(record, lambda ended: self._records.put((node, ended)))
        else:
            self._records.put((node, record))

    def _upload(self, source: str, request: Record) -> Record:
        """The request, with its file on the worker; or else what is left of it with no file."""

        def ask_source() -> None:
            # The source owes an answer all this while. These show that it has not hung.
            self._requests.put(("tell", source, {"do": "status", "ticket": 0}))

        try:
            file, self._upload_changed = self._stage.upload(Path(request["file"]), ask_source)
            return request | {"file": file, "name": _in_any_locale(request["name"])}
        except (OSError, RunError) as error:
            self._report(source, "send_refused", _describe(error))
        with contextlib.suppress(ConnectionError, RunError):
            self._stage.discard_upload()
        return request | {"do": "optimize" if request["order"] else "status"}

    def _download(self, sink: str, received: Record) -> None:
        try:
            file = received["file"] and self._stage.download(received["file"], received["sha256"])
        except ConnectionError:
            return
        except (OSError, RunError) as error:
            self._report(sink, "node_failed", _describe(error))
            return
        self._records.put((sink, received | {"file": file}))
        self._arrivals.note(sink, received["transfer"])


def _in_any_locale(name: str) -> str:
    """`name` with each byte past ASCII escaped, which every locale encodes as that byte."""
    return os.fsencode(name).decode("ascii", "surrogateescape")


def _describe(error: Exception) -> str:
    return describe_os_error(error) if isinstance(error, OSError) else str(error)
