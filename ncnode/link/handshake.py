"""How the two ends of a link agree on a session, with no clock to order their lives.

    tail                                  head
    Hello(nonce)               ------>    keeps the keys as an offer
    has its session            <------    Welcome(that nonce, nonce)
    any datagram of it         ------>    has its session

Each end trusts only what answers a nonce of its own, so nothing that was recorded earlier can
start, end or enter a session. A head that hears nothing sends Knock, which is how one behind NAT
is found.
"""

import itertools
from typing import NamedTuple

from ncnode.link.endpoint import Endpoint
from ncnode.wire.codec import Codec
from ncnode.wire.datagram import BACKWARD, OVERHEAD_BYTES, Drop
from ncnode.wire.greetings import FEATURES, GREETINGS, NONCE_BYTES, Greeting, Hello, Knock, Welcome
from ncnode.wire.keys import Seal, derive, open_greeting, sign_greeting

_CODEC = Codec[Greeting](GREETINGS)
_MAX_OFFERS = 4
_BOOT_BYTES = 16


class Agreement(NamedTuple):
    """What a session starts from."""

    seal: Seal
    peer_window_bytes: int
    peer_features: tuple[str, ...]
    asked_at: float
    """When the greeting left that the far end answered."""


class Handshake:
    """One end's greetings. `hello` and `take_welcome` are the tail's, and the rest the head's."""

    def __init__(self, link: int, outgoing: bool, endpoint: Endpoint) -> None:
        self.padded_bytes = 0
        """A link that lost datagrams of this length gets no session until it carries one."""
        self._link = link
        self._outgoing = outgoing
        self._endpoint = endpoint
        self._numbers = itertools.count(1)
        self._nonce = self._new_nonce()
        self._offers: dict[bytes, tuple[bytes, Agreement]] = {}
        """By the nonce of the Hello, each with that of its Welcome."""

    def read(self, datagram: bytes) -> Greeting | Drop:
        """The greeting in an untrusted datagram."""
        encoded = open_greeting(self._endpoint.key, datagram)
        if encoded is None:
            return Drop.DAMAGED
        try:
            greeting = _CODEC.decode(encoded)
        except ValueError:
            return Drop.MALFORMED
        return Drop.MALFORMED if isinstance(greeting, Hello) == self._outgoing else greeting

    def hello(self, known_session: int, now: float) -> bytes:
        endpoint, clock_us = self._endpoint, int(now * 1e6)
        return self._sign(
            Hello(self._nonce, known_session, clock_us, endpoint.window_bytes, endpoint.encrypt)
        )

    def take_welcome(self, welcome: Welcome) -> Agreement | None:
        """The session that `welcome` starts, unless it answers an earlier Hello."""
        if welcome.hello_nonce != self._nonce:
            return None
        encrypts = welcome.encrypt or self._endpoint.encrypt
        seal = self._seal(self._nonce + welcome.nonce, encrypts)
        self._nonce, self.padded_bytes = self._new_nonce(), 0
        return Agreement(seal, welcome.window_bytes, welcome.features, welcome.clock_us / 1e6)

    def knock(self) -> bytes:
        return self._sign(Knock())

    def welcome(self, hello: Hello, now: float) -> bytes:
        """The answer to `hello`. Its repetitions are all offered the same session."""
        endpoint = self._endpoint
        encrypts = hello.encrypt or endpoint.encrypt
        if hello.nonce not in self._offers:
            if len(self._offers) >= _MAX_OFFERS:
                del self._offers[next(iter(self._offers))]
            nonce = self._new_nonce()
            seal = self._seal(hello.nonce + nonce, encrypts)
            self._offers[hello.nonce] = (
                nonce,
                Agreement(seal, hello.window_bytes, hello.features, now),
            )
        nonce = self._offers[hello.nonce][0]
        return self._sign(
            Welcome(hello.nonce, nonce, hello.clock_us, endpoint.window_bytes, encrypts)
        )

    def offered(self, session: int) -> Agreement | None:
        offers = (agreement for _, agreement in self._offers.values())
        return next((each for each in offers if each.seal.session == session), None)

    def conclude(self) -> None:
        """An offer has been taken up. Were it kept, a replay could start its session again."""
        self._offers.clear()
        self.padded_bytes = 0

    def _new_nonce(self) -> bytes:
        endpoint, count = self._endpoint, next(self._endpoint.nonce_counts)
        parts = endpoint.boot.to_bytes(_BOOT_BYTES), self._link.to_bytes(4), count.to_bytes(8)
        return derive(endpoint.key, b"nonce", *parts)[:NONCE_BYTES]

    def _seal(self, nonces: bytes, encrypts: bool) -> Seal:
        return Seal(self._endpoint.key, self._link, self._outgoing, nonces, encrypts)

    def _sign(self, greeting: Greeting) -> bytes:
        if not isinstance(greeting, Knock):
            greeting = greeting._replace(features=FEATURES)
        encoded = _CODEC.encode(greeting)
        missing = self.padded_bytes - OVERHEAD_BYTES - len(encoded)
        if missing > 0 and not isinstance(greeting, Knock):
            # A bin's length takes a second byte from 256 on.
            padding = bytes(missing - (missing > 255))
            encoded = _CODEC.encode(greeting._replace(padding=padding))
        flags = 0 if self._outgoing else BACKWARD
        return sign_greeting(self._endpoint.key, self._link, flags, next(self._numbers), encoded)
