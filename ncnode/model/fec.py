"""The setting `fec`, which says how many repair symbols a node's links send."""

import re

from ncnode.model.errors import InputError

AUTO, OFF = "auto", "off"
FEC_HELP = (
    "How many repair symbols each link adds, to mend losses with no resend: auto, "
    "off, or a share of the data such as 20%."
)
FEC_DEFAULT = "auto for live streams, and off for files"


def parse_fec(text: str) -> str:
    """A setting in its usual spelling."""
    share = fixed_share(mode := text.strip().lower())
    return mode if share is None else f"{100 * share:g}%" if share else OFF


def fixed_share(mode: str) -> float | None:
    """The repair symbols that `mode` asks for with each source symbol. None stands for `auto`."""
    if mode in (AUTO, OFF):
        return None if mode == AUTO else 0.0
    if not (re.fullmatch(r"[0-9]{1,3}(\.[0-9]{1,2})?%", mode) and float(mode[:-1]) <= 100):
        raise InputError(f"fec is auto, off or a share from 0% to 100%, not {mode[:40]!r}")
    return float(mode[:-1]) / 100
