"""Messages to msgpack and back. A message's annotations are its schema."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar, get_args, get_origin, get_type_hints

import msgpack

from ncnode.model.errors import ProtocolError
from ncnode.wire.messages import MESSAGES, Message

_Message = TypeVar("_Message", bound=tuple[Any, ...])
_Reader = Callable[[Any], Any]
_make, _unpack = tuple.__new__, msgpack.unpackb
_SCALARS = (int, float, bool, str, bytes)


def _reader(hint: Any) -> _Reader:
    """A function that returns an unpacked value as a `hint`, or raises ProtocolError."""
    if hint in _SCALARS:
        return lambda value: value if type(value) is hint else _refuse(hint)
    if get_origin(hint) is not tuple:
        return _record_reader(hint, tuple(get_type_hints(hint).values()))
    item, *rest = get_args(hint)
    if rest != [...]:
        return _record_reader(tuple, get_args(hint))
    if item in _SCALARS:
        only = {item}
        return lambda value: (
            value if type(value) is tuple and only.issuperset(map(type, value)) else _refuse(hint)
        )
    read = _reader(item)
    return lambda value: tuple(map(read, value)) if type(value) is tuple else _refuse(hint)


def _record_reader(record: type[tuple[Any, ...]], hints: tuple[Any, ...]) -> _Reader:
    outline = [hint if hint in _SCALARS else tuple for hint in hints]
    nested = [(at, _reader(hint)) for at, hint in enumerate(hints) if hint not in _SCALARS]

    def read(value: Any) -> Any:
        if type(value) is not tuple or [*map(type, value)] != outline:
            _refuse(record)
        value = list(value)
        for at, read_field in nested:
            value[at] = read_field(value[at])
        return _make(record, value)

    return read


def _refuse(hint: Any) -> None:
    raise ProtocolError(f"not a well-formed {hint.__name__}")


class Codec(Generic[_Message]):
    """Each kind of message travels as a msgpack array: its code, then its fields in order."""

    def __init__(self, kinds: Mapping[int, type]) -> None:
        self.kinds = kinds
        self._codes = {kind: (code,) for code, kind in kinds.items()}
        self._readers = {code: _reader(kind) for code, kind in kinds.items()}
        self._flat = {
            code: [int, *hints]
            for code, kind in kinds.items()
            if {*(hints := get_type_hints(kind).values())} <= {*_SCALARS}
        }
        """The busiest messages hold only scalars, and one comparison checks them all."""

    def encode(self, message: _Message, pack: Callable[[object], bytes] = msgpack.packb) -> bytes:
        """A caller with many messages passes its own `Packer.pack`."""
        return pack(self._codes[type(message)] + message)

    def decode(self, encoded: bytes) -> _Message:
        """The message in untrusted bytes. Raises ProtocolError, and nothing else, if none is."""
        message: _Message
        try:
            value = _unpack(encoded, use_list=False, max_map_len=0, max_ext_len=0)
        except ValueError as error:
            raise ProtocolError(str(error)) from error
        if type(value) is tuple and value and type(code := value[0]) is int:
            if [*map(type, value)] == self._flat.get(code):
                return _make(self.kinds[code], value[1:])
            if code in self._readers:
                message = self._readers[code](value[1:])
                return message
        raise ProtocolError("not a message of any known code")


_CODEC = Codec[Message](MESSAGES)
encode, decode = _CODEC.encode, _CODEC.decode
