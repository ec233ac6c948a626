"""The three messages of a link's handshake. They travel outside any session."""

from typing import NamedTuple

NONCE_BYTES = 16
FEC_FEATURE = "fec"
FEATURES = (FEC_FEATURE,)
"""The optional parts of the protocol that this release understands."""


class Hello(NamedTuple):
    """Forward: asks for a session, unless the head has or can start the one that is named here."""

    nonce: bytes
    session_nonces: bytes
    """The two nonces of the tail's session. Empty if it has none."""
    clock_us: int
    """Any clock of the tail's. Its echo shows which Hello was answered, as Karn's rule demands."""
    rtt_us: int
    """The round trip that the tail has measured, which the head takes as its first sample."""
    window_bytes: int
    """How much the sender's socket can hold for this link."""
    encrypt: bool
    features: tuple[str, ...] = ()


class Welcome(NamedTuple):
    """Backward: the answer to a Hello, whose nonce and clock it repeats."""

    hello_nonce: bytes
    nonce: bytes
    clock_us: int
    window_bytes: int
    encrypt: bool
    features: tuple[str, ...] = ()


class Knock(NamedTuple):
    """Backward: asks for a Hello to the address that this came from."""


Greeting = Hello | Welcome | Knock

GREETINGS: dict[int, type] = {64: Hello, 65: Welcome, 66: Knock}
