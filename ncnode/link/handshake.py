"""How the two ends of a link agree on a session, with no clock to order their lives.

    tail                                      head
    Hello(nonce)                   ------>    remembers nothing
    has its session                <------    Welcome(that nonce, its own nonce)
    Hello(with both those nonces)  ------>    has its session

Each end trusts only what answers a nonce of its own, so no recording can start, end or enter a
session. The head computes its nonce from the tail's, as a SYN cookie is computed. So it holds no
state that replayed Hellos could crowd out.

A head that hears nothing sends Knock. That is how a head behind NAT is found.
"""

import hmac
from typing import NamedTuple

from ncnode.link.endpoint import Endpoint
from ncnode.wire.codec import Codec
from ncnode.wire.datagram import BACKWARD, Drop
from ncnode.wire.greetings import FEATURES, GREETINGS, NONCE_BYTES, Greeting, Hello, Knock, Welcome
from ncnode.wire.keys import Seal, derive, open_greeting, sign_greeting

_CODEC = Codec[Greeting](GREETINGS)
_BOOT_BYTES = 16


class SessionTerms(NamedTuple):
    """What a session starts from."""

    seal: Seal
    nonces: bytes
    rtt_s: float
    peer_window_bytes: int
    peer_features: tuple[str, ...]


class Handshake:
    """One end's greetings."""

    def __init__(self, link: int, outgoing: bool, endpoint: Endpoint) -> None:
        self._link = link
        self._outgoing = outgoing
        self._endpoint = endpoint
        self._seed = self._new_seed()
        """The tail's nonce, or what the head makes its nonces from. Each session uses it up."""

    def read(self, datagram: bytes) -> Greeting | Drop:
        """The greeting in an untrusted datagram."""
        encoded = open_greeting(self._endpoint.key, datagram)
        if encoded is None:
            return Drop.DAMAGED
        try:
            greeting = _CODEC.decode(encoded)
        except ValueError:
            return Drop.MALFORMED
        if not isinstance(greeting, Knock) and len(greeting.nonce) != NONCE_BYTES:
            return Drop.MALFORMED
        return Drop.MALFORMED if isinstance(greeting, Hello) == self._outgoing else greeting

    # At the tail.

    def hello(self, terms: SessionTerms | None, now: float) -> bytes:
        """A Hello that names the session on `terms`, if the tail has one."""
        nonces, rtt_us = (terms.nonces, int(terms.rtt_s * 1e6)) if terms else (b"", 0)
        return self._sign(Hello(self._seed, nonces, int(now * 1e6), rtt_us, *self._own_terms))

    def take_welcome(self, welcome: Welcome, now: float) -> SessionTerms | None:
        """The session that `welcome` starts, unless its Hello has been answered before."""
        if welcome.hello_nonce != self._seed:
            return None
        return self._agree(self._seed + welcome.nonce, now - welcome.clock_us / 1e6, welcome)

    # At the head.

    def knock(self) -> bytes:
        return self._sign(Knock())

    def welcome(self, hello: Hello) -> bytes:
        nonce = self._answer_to(hello.nonce)
        return self._sign(Welcome(hello.nonce, nonce, hello.clock_us, *self._own_terms))

    def take_hello(self, hello: Hello) -> SessionTerms | None:
        """The session that `hello` starts, if it repeats a Welcome that is still valid."""
        theirs, ours = hello.session_nonces[:NONCE_BYTES], hello.session_nonces[NONCE_BYTES:]
        if not hmac.compare_digest(ours, self._answer_to(theirs)):
            return None
        return self._agree(hello.session_nonces, hello.rtt_us / 1e6, hello)

    @property
    def _own_terms(self) -> tuple[int, bool, tuple[str, ...]]:
        return self._endpoint.window_bytes, self._endpoint.encrypt, FEATURES

    def _agree(self, nonces: bytes, rtt_s: float, theirs: Hello | Welcome) -> SessionTerms:
        endpoint, self._seed = self._endpoint, self._new_seed()
        encrypts = endpoint.encrypt or theirs.encrypt
        seal = Seal(endpoint.key, self._link, self._outgoing, nonces, encrypts)
        rtt_s = min(max(rtt_s, 0.0), endpoint.timers.boot_s)
        return SessionTerms(seal, nonces, rtt_s, max(theirs.window_bytes, 1), theirs.features)

    def _new_seed(self) -> bytes:
        endpoint, count = self._endpoint, next(self._endpoint.counter)
        parts = endpoint.boot.to_bytes(_BOOT_BYTES), self._link.to_bytes(4), count.to_bytes(8)
        return derive(endpoint.key, b"nonce", *parts)[:NONCE_BYTES]

    def _answer_to(self, nonce: bytes) -> bytes:
        return derive(self._seed, b"answer", nonce)[:NONCE_BYTES]

    def _sign(self, greeting: Greeting) -> bytes:
        endpoint, flags = self._endpoint, 0 if self._outgoing else BACKWARD
        number = next(endpoint.counter)
        return sign_greeting(endpoint.key, self._link, flags, number, _CODEC.encode(greeting))
