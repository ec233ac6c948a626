"""What the two ends of a link say to each other within a session, about the link itself.

A signal travels outside the lanes, so it is neither ordered nor resent.
"""

from typing import NamedTuple


class Goodbye(NamedTuple):
    """The sender is stopping, or is giving up this link. The session is over."""


Signal = Goodbye

SIGNALS: dict[int, type] = {72: Goodbye}
