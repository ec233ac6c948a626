"""Messages to msgpack and back. A message's annotations are its schema.

A message, or a record within one, can grow by a last field that has a default. An older node
ignores that field, and a newer node fills it in when an older one leaves it out.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, TypeVar, get_args, get_origin, get_type_hints

import msgpack

from ncnode.model.errors import ProtocolError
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


def _reader(hint: Any) -> _Reader:
    """A function that returns an unpacked value as a `hint`, or raises ProtocolError."""
    if hint in _SCALARS:
        return lambda value: value if type(value) is hint else _refuse(hint)
    if get_origin(hint) is not tuple:
        return _record_reader(hint, [*get_type_hints(hint).values()], hint._field_defaults)
    item, *rest = get_args(hint)
    if rest != [...]:
        return _record_reader(tuple, get_args(hint), {})
    if item in _SCALARS:
        only = {item}
        return lambda value: (
            value if type(value) is tuple and only.issuperset(map(type, value)) else _refuse(hint)
        )
    read = _reader(item)
    return lambda value: tuple(map(read, value)) if type(value) is tuple else _refuse(hint)


def _record_reader(
    record: type[tuple[Any, ...]], hints: Sequence[Any], defaults: Mapping[str, Any]
) -> _Reader:
    outline = [hint if hint in _SCALARS else tuple for hint in hints]
    nested = [(at, _reader(hint)) for at, hint in enumerate(hints) if hint not in _SCALARS]
    # The defaults take the same way as what arrives, so they are given the form that it has.
    optional, required = unpack(pack([*defaults.values()])), len(hints) - len(defaults)

    def read(value: Any) -> Any:
        if type(value) is not tuple or len(value) < required:
            _refuse(record)
        fields = [*value[: len(hints)], *optional[len(value) - required :]]
        if [*map(type, fields)] != outline:
            _refuse(record)
        for at, read_field in nested:
            fields[at] = read_field(fields[at])
        return tuple.__new__(record, fields)

    return read


def _refuse(hint: Any) -> None:
    raise ProtocolError(f"not a well-formed {hint.__name__}")


class Codec(Generic[_Message]):
    """Each kind of message travels as a msgpack array: its code, then its fields in order."""

    def __init__(self, kinds: Mapping[int, type]) -> None:
        self.kinds = kinds
        self._codes = {kind: (code,) for code, kind in kinds.items()}
        self._readers = {code: _reader(kind) for code, kind in kinds.items()}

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


MESSAGE_CODEC = Codec[Message](MESSAGES)
encode, decode = MESSAGE_CODEC.encode, MESSAGE_CODEC.decode
