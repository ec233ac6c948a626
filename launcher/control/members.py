"""What `add`, `remove`, `join` and `leave` would change, and what a scenario's would lead to."""

from collections.abc import Iterable

from launcher.control.commands import MEMBER_VERBS, Command, Fault, parse_fault
from launcher.network import Multicast, members
from launcher.network.members import MemberChange
from ncnode.model.errors import InputError


def plan_change(multicast: Multicast, command: Command) -> MemberChange:
    """What one of those commands would do now. InputError says why it cannot work."""
    match command.verb:
        case "add":
            return members.add_link(multicast, *command.nodes)
        case "remove":
            return members.remove_links(multicast, command.links)
        case "join":
            return members.join_sink(multicast, *command.nodes)
    return members.dismiss_sink(multicast, *command.nodes)


def rehearse(multicast: Multicast, faults: Iterable[Fault]) -> None:
    """Refuse, before the run starts, a scheduled change of members that could not work.

    That needs their order, which is known only if their moments all count in one unit.
    """
    changes = [fault for fault in faults if fault.command.verb in MEMBER_VERBS]
    if len({fault.unit for fault in changes} - {"start"}) > 1:
        return
    for fault in sorted(changes, key=lambda fault: (fault.unit != "start", fault.at)):
        command = parse_fault(fault.text, multicast).command
        try:
            multicast = plan_change(multicast, command).apply(multicast)
        except InputError as error:
            raise InputError(f"fault {fault.text!r}: {error}") from None
