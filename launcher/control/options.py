"""Options that are typed as NAME=VALUE, in the console and in a sweep, as Python's keywords."""

import contextlib
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from launcher.control.arguments import read_switch
from launcher.control.plan import SearchOptions, check_options
from launcher.control.tuning import TUNING_OPTIONS
from ncnode.model.errors import InputError, suggest
from ncnode.model.units import parse_bytes, parse_wait
from ncnode.search.settings import OPTIONS, SearchSettings

SEARCH_KEYWORDS = tuple(SearchOptions.__annotations__)

_KEYWORDS = {"method": "search", "sink": "sinks", "fault": "faults"}


def _number(text: str) -> float | str:
    """Text that is no number is left for the option's own check, which knows what it expects."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


_READERS: Mapping[str, Callable[[str], object]] = {
    **{keyword: option.kind.read for keyword, option in TUNING_OPTIONS.items()},
    "bytes": parse_bytes,
    **dict.fromkeys(("time_limit_s", "for_s"), parse_wait),
    **dict.fromkeys(("sweep", "delays", "speeds", "both_ways"), read_switch),
    **dict.fromkeys(("source", "scenario", "code", "send", "stream"), str),
    **dict.fromkeys(("sinks", "faults"), lambda text: [text]),
}


def flag_of(keyword: str) -> str:
    """The name of a keyword's option in `ncnet run`, without its dashes."""
    return keyword.removesuffix("_s").replace("_", "-")


def keyword_for(name: str, known: Collection[str]) -> str:
    """The keyword of an option, given its name in either Python or `ncnet run`."""
    word = name.lstrip("-").replace("-", "_")
    keyword = f"{word}_s" if f"{word}_s" in known else _KEYWORDS.get(word, word)
    if keyword not in known:
        raise InputError(f"no option {name!r}{suggest(word, map(flag_of, known))}")
    return keyword


def read_value(keyword: str, value: object) -> Any:
    """Text is read as on the command line. Any other value is taken as it is."""
    return _READERS.get(keyword, _number)(value) if isinstance(value, str) else value


def read_search_options(words: Sequence[str]) -> dict[str, Any]:
    """`search=ga sweep=no`, or `--search ga --no-sweep`."""
    options, rest = {}, iter(words)
    for word in rest:
        name, is_given, value = word.partition("=")
        if name in ("--sweep", "--no-sweep") and not is_given:
            name, value = "sweep", str(name == "--sweep")
        elif not is_given and not (name.startswith("--") and (value := next(rest, ""))):
            raise InputError(f"expected an option and its value, such as search=ga, not {word!r}")
        keyword = keyword_for(name, SEARCH_KEYWORDS)
        options[keyword] = read_value(keyword, value)
    check_search_options(options)
    return options


def check_search_options(options: Mapping[str, Any]) -> None:
    """Raise InputError for as much as can be told without a network or a solver."""
    check_options(options)
    SearchSettings(**{name: options[name] for name in OPTIONS if name in options})


def amended(options: SearchOptions, changes: Mapping[str, Any]) -> SearchOptions:
    """`options` with `changes`. A saved code and a search each push the other out."""
    ousted = ("search", "subgraph") if "code" in changes else ("code",)
    kept: Any = {key: value for key, value in options.items() if key not in ousted}
    merged: SearchOptions = kept | dict(changes)
    return merged
