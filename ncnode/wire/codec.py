"""Messages to msgpack and back. A message's annotations are its schema."""

from collections.abc import Callable
from typing import Any, get_args, get_origin, get_type_hints

import msgpack

from ncnode.wire.messages import MESSAGES, Message

_Reader = Callable[[Any], Any]
_make = tuple.__new__
_SCALARS = (int, float, bool, str, bytes)


def _reader(hint: Any) -> _Reader:
    """A function that returns an unpacked value as a `hint`, or raises ValueError."""
    if hint in _SCALARS:
        return lambda value: value if type(value) is hint else _refuse(hint)
    if get_origin(hint) is not tuple:
        return _record_reader(hint, tuple(get_type_hints(hint).values()))
    item, *rest = get_args(hint)
    if rest != [...]:
        return _record_reader(tuple, get_args(hint))
    read = _reader(item)
    return lambda value: tuple(map(read, value)) if type(value) is tuple else _refuse(hint)


def _record_reader(record: type[tuple[Any, ...]], hints: tuple[Any, ...]) -> _Reader:
    # One comparison checks all the scalars, which is all that the busiest messages hold.
    outline = [hint if hint in _SCALARS else tuple for hint in hints]
    nested = [(at, _reader(hint)) for at, hint in enumerate(hints) if hint not in _SCALARS]

    def read(value: Any) -> Any:
        if type(value) is not tuple or [*map(type, value)] != outline:
            _refuse(record)
        if nested:
            value = list(value)
            for at, read_field in nested:
                value[at] = read_field(value[at])
        return _make(record, value)

    return read


def _refuse(hint: Any) -> None:
    raise ValueError(f"not a well-formed {hint.__name__}")


_CODES = {kind: (code,) for code, kind in MESSAGES.items()}
_READERS = {code: _reader(kind) for code, kind in MESSAGES.items()}


def encode(message: Message, pack: Callable[[object], bytes] = msgpack.packb) -> bytes:
    """`message` as one msgpack array. A caller with many passes its own `Packer.pack`."""
    return pack(_CODES[type(message)] + message)


def decode(encoded: bytes) -> Message:
    """The message in untrusted bytes. Raises ValueError, and nothing else, if there is none."""
    value = msgpack.unpackb(encoded, use_list=False, max_map_len=0, max_ext_len=0)
    if type(value) is tuple and value and type(value[0]) is int and value[0] in _READERS:
        message: Message = _READERS[value[0]](value[1:])
        return message
    raise ValueError("not a message of any known code")
