"""Where the far end of a link is. This follows path validation in RFC 9000, sections 8.2 and 9.3.

A tag proves who made a datagram, but not where its maker is: anyone on the way can send a copy
from another address. So a new address is used only once the far end has answered a challenge that
was sent there. The configured address is never forgotten, and is tried whenever the link is silent.
"""

import math

from ncnode.model.config import Address
from ncnode.wire.signals import PathChallenge, PathResponse


class PeerAddresses:
    def __init__(self, configured: Address | None) -> None:
        self.configured = self.current = configured
        self._candidate: Address | None = None
        self._token = 0
        self._challenged_at = -math.inf

    @property
    def known(self) -> list[Address]:
        """Where greetings go."""
        learnt = None if _is_same(self.current, self.configured) else self.current
        return [each for each in (self.configured, learnt) if each]

    def configure(self, address: Address | None) -> None:
        if address != self.configured:
            self.configured, self.current = address, address or self.current

    def note_origin(self, origin: Address, pto_s: float, now: float) -> PathChallenge | None:
        """The session's newest datagram came from `origin`. Returns a challenge to send there."""
        if _is_same(origin, self.current):
            self.current = origin  # It may have come to another of this host's addresses.
            return None
        if now < self._challenged_at + pto_s:
            return None
        if origin != self._candidate:
            # A challenge and its response are sealed, so a token need not be hard to guess.
            self._candidate, self._token = origin, self._token + 1
        self._challenged_at = now
        return PathChallenge(self._token)

    def validate(self, response: PathResponse) -> None:
        if self._candidate and response.token == self._token:
            self.current, self._candidate = self._candidate, None


def _is_same(one: Address | None, other: Address | None) -> bool:
    """A socket adds two further fields to an IPv6 address."""
    return (one and one[:2]) == (other and other[:2])
