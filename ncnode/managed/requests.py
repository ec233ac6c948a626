"""What a launcher's requests do to a node, and how it answers, whichever clock the node is on."""

import traceback
from dataclasses import replace
from pathlib import Path

from ncnode.content.files import RandomContent
from ncnode.content.paths import open_path
from ncnode.emulation.emulator import Emulator
from ncnode.managed.records import Record
from ncnode.model.config import NodeConfig
from ncnode.model.errors import RunError, describe_os_error
from ncnode.model.impairment import Impairment
from ncnode.protocol.order import Order
from ncnode.search import SearchSettings
from ncnode.search.strategy import admit_packed
from ncnode.transfer.storage import Content


def admit_guests(request: Record) -> None:
    """Load the user's own searches that come with `request`, if any do."""
    for guest in request.get("guests", ()):
        admit_packed(**guest)


def act(emulator: Emulator, request: Record, now: float) -> None:
    """Obey as much of `request` as needs no file and no socket."""
    match request["do"]:
        case "admit":
            admit_guests(request)
        case "impair":
            for link, changes in request["links"].items():
                emulator.impair(link, Impairment(**changes))
        case "reconfigure":
            emulator.reconfigure(NodeConfig.from_record(request["config"]), now)
        case "flush" if emulator.tap:
            emulator.tap.flush()
        case "stop_capture":
            emulator.tap = None
        case "mark":
            emulator.marks.at = {unit: list(at) for unit, at in request["marks"].items()}
        case "proceed":
            emulator.marks.proceed()
        case "optimize" | "send" if order := request["order"]:
            settings = SearchSettings(**order["settings"])
            order = replace(
                Order(**order), settings=settings, precedes_data=request["do"] == "send"
            )
            emulator.node.optimize(order, now)


def fixed_content(request: Record) -> Content:
    """The file, the folder or the random bytes that a `send` request names."""
    if "file" in request:
        return open_path(Path(request["file"]), request["name"])
    return RandomContent(request["bytes"], request["seed"])


def refusal(error: OSError) -> Record:
    return {"event": "send_refused", "reason": describe_os_error(error)}


def explain(error: BaseException) -> Record:
    """A failure of the surroundings ends the run. A crash is one more fault to heal."""
    if isinstance(error, OSError):
        return {"event": "node_failed", "reason": describe_os_error(error)}
    if isinstance(error, RunError):
        return {"event": "node_failed", "reason": str(error)}
    reason = traceback.format_exception_only(error)[-1].strip()
    lines = "".join(traceback.format_exception(error))
    return {"event": "node_crashed", "reason": reason, "traceback": lines}
