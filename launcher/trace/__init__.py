"""Packet traces: writing `trace.pcapng`, reading it back, and opening it in Wireshark."""

import shlex
from pathlib import Path

from launcher.trace.writer import DEFAULT_LIMIT_BYTES, TraceWriter

__all__ = ["DEFAULT_LIMIT_BYTES", "DISSECTOR", "TraceWriter", "wireshark_command"]

DISSECTOR = Path(__file__).resolve().with_name("ncnode.lua")


def wireshark_command(path: Path, live: bool = False) -> str:
    """The shell command that opens a trace with the dissector; if `live`, as it grows."""
    wireshark = shlex.join(["wireshark", "-X", f"lua_script:{DISSECTOR}"])
    file = shlex.quote(str(path))
    return f"tail -c +1 -f -- {file} | {wireshark} -k -i -" if live else f"{wireshark} -r {file}"
