"""Checks on the single values that files and callers supply."""

import re
import reprlib
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import TypeGuard

from launcher.network.limits import MAX_COST, MAX_NAME_CHARS
from ncnode.model.errors import InputError

NUMPY_SCALAR = re.compile(
    r"\b(?:np|numpy)\.(?:float|u?int|longdouble)\d*\('?([-+\w.]{1,40})'?\)", re.IGNORECASE
)
"""A number as numpy 2 prints it. networkx writes that into files, and into GML in capitals."""
_INVISIBLE = {0x00A0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None}
"""Spaces that text pasted from a page or a spreadsheet brings along."""
_REPR = reprlib.Repr()
_REPR.maxstring = _REPR.maxother = 80


def quote(value: object) -> str:
    """`value` as a message shows it, cut short if it is long."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return _REPR.repr(value)


def count_of(count: int, noun: str) -> str:
    """`count` and `noun`, in the singular or the plural."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_of(items: Sequence[str], most: int) -> str:
    """The first few `items`, and how many more there are."""
    rest = f" and {len(items) - most:,} more" if items[most:] else ""
    return ", ".join(items[:most]) + rest


@contextmanager
def located(place: str) -> Iterator[None]:
    """Start the message of any InputError raised inside with `place`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def node_name(value: object) -> str:
    """The name that a string or a number stands for. Accents count the same however composed."""
    if not (isinstance(value, str) or is_number(value)):
        raise InputError(f"a node's name must be text or a number, not {quote(value)}")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    name = str(value)
    name = (
        name if name.isascii() else unicodedata.normalize("NFC", name).translate(_INVISIBLE)
    ).strip()
    if name.isdecimal() and not name.isascii():
        name = unicodedata.normalize("NFKC", name)  # A number may be typed in full-width digits.
    if not name:
        raise InputError("a node's name is empty")
    if len(name) > MAX_NAME_CHARS:
        raise InputError(f"the name {quote(name)} is over the limit of {MAX_NAME_CHARS} characters")
    if not name.isprintable() and any(unicodedata.category(char) == "Cs" for char in name):
        raise InputError(f"the name {quote(name)} is not valid Unicode")
    return name


def object_name(node: object) -> str:
    """The name of a networkx node, which may be any object, such as `(0, 0)`."""
    return node_name(node if is_number(node) else str(node))


def as_number(value: object) -> object:
    """`value` as a number, if it is text that spells one."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        scalar = NUMPY_SCALAR.fullmatch(str(value))
        return as_number(scalar[1]) if scalar else value


def whole_number(value: object, what: str, most: int, least: int = 1) -> int:
    """`value` if it is a whole number from `least` to `most`."""
    if is_number(value) and least <= value <= most and value % 1 == 0:
        return int(value)
    raise InputError(f"{what} must be a whole number from {least} to {most:,}, not {quote(value)}")


def cost_value(value: object, what: str = "cost") -> float:
    """`value` if it can be a cost."""
    if is_number(value) and 0 <= value <= MAX_COST:
        return float(value)
    raise InputError(f"{what} must be a number from 0 to {MAX_COST:,.0f}, not {quote(value)}")


def is_number(value: object) -> TypeGuard[float]:
    """Whether `value` is a number of Python's or numpy's. True and False are not."""
    return isinstance(value, Real) and not isinstance(value, bool)
