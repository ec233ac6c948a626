"""A table of an untrusted TOML file, whose values are checked as they are taken."""

import reprlib
from collections.abc import Callable, Collection
from typing import Any, TypeVar

from ncnode.model.errors import InputError, suggest

_Value = TypeVar("_Value")
_KINDS = {str: "text in quotes", bool: "true or false", list: "a list", dict: "a table"}


class Table:
    """A table whose errors all start with `place`. A key with no `default` is required."""

    def __init__(self, values: object, place: str, known: Collection[str]) -> None:
        self._place = place
        if not isinstance(values, dict):
            raise self.error(f"must be a table, not {reprlib.repr(values)}")
        self._values = values
        for key in values:
            if key not in known:
                raise self.error(f"unknown key {reprlib.repr(key)}{suggest(key[:80], known)}")

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def error(self, problem: str) -> InputError:
        return InputError(f"{self._place}{problem}")

    def get(self, key: str, kind: type[_Value], default: _Value | None = None) -> _Value:
        value = self._take(key, default)
        if not isinstance(value, kind):
            raise self.error(f"{key} must be {_KINDS[kind]}, not {reprlib.repr(value)}")
        if value in ("", []):
            raise self.error(f"{key} is empty")
        return value

    def parsed(self, key: str, parse: Callable[[str], _Value]) -> _Value:
        text = self.get(key, str)
        try:
            return parse(text)
        except InputError as error:
            raise self.error(f"{key}: {error}") from None

    def whole(self, key: str, least: int, most: int, default: int | None = None) -> int:
        return int(self._ranged(key, (int,), "a whole number", least, most, default))

    def number(self, key: str, least: int, most: int, default: float | None = None) -> float:
        return float(self._ranged(key, (int, float), "a number", least, most, default))

    def _ranged(
        self, key: str, kinds: tuple[type, ...], noun: str, least: int, most: int, default: Any
    ) -> Any:
        value = self._take(key, default)
        if type(value) not in kinds or not least <= value <= most:
            wanted = f"{noun} from {least:,} to {most:,}"
            raise self.error(f"{key} must be {wanted}, not {reprlib.repr(value)}")
        return value

    def _take(self, key: str, default: object) -> Any:
        if key not in self._values and default is None:
            raise self.error(f"{key} is missing")
        return self._values.get(key, default)
