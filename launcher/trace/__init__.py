"""Packet traces: writing `trace.pcapng`, reading it back, and opening it in Wireshark."""

import shlex
from pathlib import Path

from launcher.trace.writer import DEFAULT_LIMIT_BYTES, TraceWriter

__all__ = ["DEFAULT_LIMIT_BYTES", "DISSECTOR", "TraceWriter", "wireshark_command"]

DISSECTOR = Path(__file__).with_name("ncnode.lua")


def wireshark_command(path: Path) -> str:
    """The shell command that opens the trace at `path` with the dissector."""
    return shlex.join(["wireshark", "-X", f"lua_script:{DISSECTOR}", "-r", str(path)])
