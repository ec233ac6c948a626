"""The key under which a journal keeps a trial.

A key must stay the same when a later release adds fields to the trial's arguments.
"""

import hashlib
from dataclasses import Field, fields, is_dataclass
from typing import Any

from ncnode import __version__

_ALWAYS_WRITTEN = {
    "Multicast": "network source sinks rate",
    "Network": "name nodes links source sinks rate positions aliases notes",
    "Link": "id tail head cost coding_cost impairment",
    "Impairment": "down loss duplicate corrupt delay_s jitter_s bandwidth_bps",
    "SearchSettings": "search seed generations population patience field_bits minimize operators "
    "crossover mutation tournament sweep",
}
"""The fields that are always part of a key. A newer field is left out while it has its default."""


def trial_key(function: str, arguments: tuple[Any, ...]) -> str:
    """A hash of all that could change a trial's outcome, so that a stale row is never reused."""
    return hashlib.sha256(_write((__version__, function, arguments)).encode()).hexdigest()[:24]


def _write(value: Any) -> str:
    if type(value) is tuple:
        return f"({', '.join(map(_write, value))}{',' * (len(value) == 1)})"
    if not is_dataclass(value):
        return ascii(value)
    name = type(value).__name__
    always = _ALWAYS_WRITTEN.get(name, "").split()
    written = [each.name for each in fields(value) if each.name in always or _is_set(value, each)]
    return f"{name}({', '.join(f'{each}={_write(getattr(value, each))}' for each in written)})"


def _is_set(value: Any, field: Field[Any]) -> bool:
    default = field.default_factory() if callable(field.default_factory) else field.default
    return bool(getattr(value, field.name) != default)
