"""The one grammar of the console, `ncnet ctl`, `--fault`, scenario files and the page."""

from launcher.control.commands.grammar import (
    LINK_OPTIONS,
    LINK_VERBS,
    MEMBER_VERBS,
    NODE_VERBS,
    USAGE,
    Command,
)
from launcher.control.commands.links import read_changes
from launcher.control.commands.parsing import parse_command
from launcher.control.commands.scenarios import (
    Fault,
    bundled_scenarios,
    parse_fault,
    parse_faults,
    read_scenario,
)

__all__ = [
    "LINK_OPTIONS",
    "LINK_VERBS",
    "MEMBER_VERBS",
    "NODE_VERBS",
    "USAGE",
    "Command",
    "Fault",
    "bundled_scenarios",
    "parse_command",
    "parse_fault",
    "parse_faults",
    "read_changes",
    "read_scenario",
]
