"""The three messages of a link's handshake. They travel outside any session."""

from typing import NamedTuple

NONCE_BYTES = 16
FEATURES = ("goodbye",)
"""What this release can do beyond carrying messages. Each is used only if the far end names it."""


class Hello(NamedTuple):
    """Forward: start a session, unless the head still has the one named here."""

    nonce: bytes
    known_session: int
    clock_us: int
    """Any clock of the tail's. Its echo times the round trip."""
    window_bytes: int
    """How much the sender's socket can hold for this link."""
    encrypt: bool
    padding: bytes = b""
    features: tuple[str, ...] = ()
    """The optional parts of the protocol that the sender understands."""


class Welcome(NamedTuple):
    """Backward, the answer to a Hello, whose nonce and clock it repeats."""

    hello_nonce: bytes
    nonce: bytes
    clock_us: int
    window_bytes: int
    encrypt: bool
    """Whether either end asked for it."""
    padding: bytes = b""
    features: tuple[str, ...] = ()


class Knock(NamedTuple):
    """Backward: send a Hello to where this came from."""


Greeting = Hello | Welcome | Knock

GREETINGS: dict[int, type] = {64: Hello, 65: Welcome, 66: Knock}
