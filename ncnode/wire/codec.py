"""Messages to msgpack and back. A message's annotations are its schema.

The annotations also hold the limits of each field, as `ncnode.model.schema` describes.

A message, or a record within one, can grow by a last field that has a default. An older node
ignores that field, and a newer node fills it in when an older one leaves it out.
"""

from collections.abc import Callable, Mapping, Sequence
from operator import call
from typing import Any, Generic, TypeVar, get_args, get_origin, get_type_hints

import msgpack

from ncnode.model.errors import ProtocolError
from ncnode.model.schema import Between, split_hint
from ncnode.wire.messages import MESSAGES, Message

_Message = TypeVar("_Message", bound=tuple[Any, ...])
_Reader = Callable[[Any], Any]
_SCALARS = (int, float, bool, str, bytes)
_PACKER_BYTES = 1 << 12
"""A packer's buffer starts at this size and grows. msgpack's default is 256 KiB for each packer."""


def pack(value: object) -> bytes:
    packed: bytes = msgpack.Packer(buf_size=_PACKER_BYTES).pack(value)
    return packed


def unpack(encoded: bytes) -> Any:
    """The msgpack value in untrusted bytes, with tuples for its arrays, or else ProtocolError."""
    try:
        return msgpack.unpackb(encoded, use_list=False, max_map_len=0, max_ext_len=0)
    except ValueError as error:
        raise ProtocolError(str(error)) from error


def _reader(hint: Any, name: str, limited: bool) -> _Reader:
    """A function that returns an unpacked value as a `hint`, or raises ProtocolError."""
    hint, limit = split_hint(hint)
    read = _unlimited_reader(hint, name, limited)
    if not (limited and limit):
        return read
    admits = limit.admits

    def checked(value: Any) -> Any:
        return found if admits(found := read(value)) else _refuse(name, "is out of range")

    if hint not in (int, float) or not isinstance(limit, Between):
        return checked
    # Most fields are such numbers, so one that is in range costs a single call.
    least, most = limit.least, limit.most
    return lambda value: value if type(value) is hint and least <= value <= most else checked(value)


def _unlimited_reader(hint: Any, name: str, limited: bool) -> _Reader:
    if hint in _SCALARS:
        return lambda value: value if type(value) is hint else _refuse(name)
    if get_origin(hint) is not tuple:
        hints = get_type_hints(hint, include_extras=True).items()
        readers = [_reader(each, f"{hint.__name__}.{field}", limited) for field, each in hints]
        return _record_reader(hint, hint.__name__, readers, hint._field_defaults)
    items = [_reader(each, name, limited) for each in get_args(hint) if each is not ...]
    if ... not in get_args(hint):
        return _record_reader(tuple, name, items, {})
    return lambda value: tuple(map(items[0], value)) if type(value) is tuple else _refuse(name)


def _record_reader(
    record: type[Any], name: str, readers: Sequence[_Reader], defaults: Mapping[str, Any]
) -> _Reader:
    # The defaults take the same way as what arrives, so they are given the form that it has.
    optional, required = unpack(pack([*defaults.values()])), len(readers) - len(defaults)

    def read(value: Any) -> Any:
        if type(value) is not tuple or len(value) < required:
            _refuse(name)
        return tuple.__new__(record, map(call, readers, value + optional[len(value) - required :]))

    return read


def _refuse(name: str, fault: str = "is not well formed") -> None:
    raise ProtocolError(f"{name} {fault}")


class Codec(Generic[_Message]):
    """Each kind of message travels as a msgpack array: its code, then its fields in order."""

    def __init__(self, kinds: Mapping[int, type], limited: bool = False) -> None:
        """Unless it is `limited`, only types are checked, so that a trace can show any values."""
        self.kinds = kinds
        self._codes = {kind: (code,) for code, kind in kinds.items()}
        self._readers = {code: _reader(kind, "", limited) for code, kind in kinds.items()}

    def to_array(self, message: _Message) -> tuple[Any, ...]:
        return self._codes[type(message)] + message

    def from_array(self, array: Any) -> _Message:
        """The message in an untrusted unpacked value, or else ProtocolError."""
        if not (type(array) is tuple and array and type(array[0]) is int):
            raise ProtocolError("not a message")
        if array[0] not in self._readers:
            raise ProtocolError("not a message of any known code")
        message: _Message = self._readers[array[0]](array[1:])
        return message

    def encode(self, message: _Message) -> bytes:
        return pack(self.to_array(message))

    def decode(self, encoded: bytes) -> _Message:
        """The message in untrusted bytes. Raises ProtocolError, and nothing else, if none is."""
        return self.from_array(unpack(encoded))


MESSAGE_CODEC = Codec[Message](MESSAGES, limited=True)
encode, decode = MESSAGE_CODEC.encode, MESSAGE_CODEC.decode
