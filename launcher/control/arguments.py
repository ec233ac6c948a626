"""Checks on the types of what a program passes, so that a wrong one is an InputError."""

import io
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any, TypeVar

from launcher.network.values import is_number, quote, whole_number
from ncnode.model.errors import InputError
from ncnode.model.fec import parse_fec
from ncnode.model.units import parse_bit_rate

_Kind = TypeVar("_Kind")
_MOST = 2**63 - 1
_YES, _NO = ("yes", "true", "on", "1"), ("no", "false", "off", "0")


def of_kind(value: object, kind: type[_Kind], name: str, expected: str) -> _Kind:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {expected}, not {quote(value)}")
    return value


def switch(value: object, name: str) -> bool:
    return of_kind(value, bool, name, "True or False")


def read_switch(text: str) -> bool:
    if text.lower() not in _YES + _NO:
        raise InputError(f"{text!r} is not yes or no")
    return text.lower() in _YES


def count(value: object, name: str) -> int:
    return whole_number(value, name, _MOST, least=0)


def number(value: object, name: str, unit: str) -> float:
    if not is_number(value) or not value >= 0:
        raise InputError(f"{name} must be a number of {unit}, 0 or more, not {quote(value)}")
    return float(value)


def port(value: object, least: int) -> int:
    return whole_number(value, "a port", 65535, least)


def path(value: Any, name: str, expected: str = "a path") -> Path:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if "\0" in of_kind(text, str, name, expected):
        raise InputError(f"{text!r} cannot be a file's name")
    return Path(text)


def bit_rate(value: object, name: str) -> float:
    return parse_bit_rate(value) if isinstance(value, str) else number(value, name, "bits a second")


def fec(value: object, name: str) -> str:
    return parse_fec(of_kind(value, str, name, '"auto", "off" or a share such as "20%"'))


def texts(value: object, name: str) -> list[str]:
    """A single string stands for a list of one."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        value = [] if value is None else [value]
    return [of_kind(each, str, f"each of {name}", "text") for each in value]


def by_sink(value: object, name: str) -> Iterable[tuple[Any, Any]]:
    if not isinstance(value, Mapping | None):
        raise InputError(f"{name} must be a dict keyed by sink, not {quote(value)}")
    return value.items() if value else ()


def open_file(value: Any, name: str) -> IO[bytes]:
    """A file that a node's process can be handed."""
    try:
        value.fileno()
    except (AttributeError, ValueError, io.UnsupportedOperation):
        raise InputError(f"{name} must be an open file or pipe, not {quote(value)}") from None
    file: IO[bytes] = value
    return file
