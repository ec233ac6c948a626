"""The options that all the nodes of an overlay share. Each one is declared here and nowhere else.

A field of `Tuning` becomes a flag of `ncnet run`, `up` and `sweep`, a keyword of `Overlay` and
`sweep`, and a name that a sweep can vary. The nodes get its value if `NodeConfig` or
`SourceConfig` has a field of the same name.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from inspect import Parameter, signature
from typing import Any, NamedTuple, Self, TypeVar

from launcher.control import arguments as check
from ncnode.model.config import MAX_SYMBOL_BYTES, NodeConfig, SourceConfig
from ncnode.model.errors import InputError, suggest
from ncnode.model.fec import FEC_DEFAULT, FEC_HELP
from ncnode.model.impairment import MAX_MTU_BYTES, MIN_BANDWIDTH_BPS
from ncnode.model.units import parse_bytes, parse_wait

_MIN_MTU = 576
_Function = TypeVar("_Function", bound=Callable[..., Any])


class ValueKind(NamedTuple):
    """How the value of an option is written."""

    metavar: str | None
    """What stands for the value in `--help`. A switch has none: it is `--NAME` or `--no-NAME`."""
    read: Callable[[str], Any]
    """Turns typed text into a value that a program could have passed."""
    check: Callable[[Any, str], Any]
    """Takes that value and its keyword. Returns the field's value, or raises InputError."""


RATE = ValueKind("RATE", str, check.bit_rate)
SIZE = ValueKind("N", parse_bytes, check.count)
TIME = ValueKind("TIME", parse_wait, partial(check.number, unit="seconds"))
FEC = ValueKind("MODE", str, check.fec)
SWITCH = ValueKind(None, check.read_switch, check.switch)


class TuningOption(NamedTuple):
    """How a user gives one field of `Tuning`."""

    field: str
    kind: ValueKind
    default: Any
    help: str
    unset: str
    """What happens without the option, in the words of `--help`. None then stands for that."""


def _option(kind: ValueKind, default: Any, help: str, unset: str = "") -> Any:
    return field(default=default, metadata={"kind": kind, "help": help, "unset": unset})


@dataclass(frozen=True)
class Tuning:
    """The values of those options for one overlay."""

    seed: int
    silence_s: float = _option(
        TIME,
        NodeConfig.silence_s,
        "How long a busy link may be silent before it counts as failed.",
        "grows with the network",
    )
    link_rate_bps: float | None = _option(
        RATE, None, "Limit each unit link to this rate of payload, such as 8Mbit.", "no limit"
    )
    symbol_bytes: int | None = _option(
        SIZE, None, "The size of one symbol's payload, in bytes.", "suited to the links"
    )
    timeout_s: float = _option(
        TIME, SourceConfig.timeout_s, "How long to wait for a sink that is cut off."
    )
    mtu: int | None = _option(
        SIZE, None, "Size datagrams for this MTU, such as 1500.", "as long as loopback allows"
    )
    adapt: bool = _option(SWITCH, True, "Move the code off slow links, and serve slow sinks apart.")
    fill: bool = _option(SWITCH, False, "Use each link according to its speed, given or measured.")
    fec: str | None = _option(FEC, None, FEC_HELP, FEC_DEFAULT)

    def __post_init__(self) -> None:
        if self.link_rate_bps is not None and not self.link_rate_bps >= MIN_BANDWIDTH_BPS:
            raise InputError("the link rate must be 1kbit or more")
        if self.symbol_bytes is not None and not 1 <= self.symbol_bytes <= MAX_SYMBOL_BYTES:
            raise InputError(f"a symbol must hold from 1 to {MAX_SYMBOL_BYTES:,} bytes")
        if not 0.01 <= self.silence_s <= 600:
            raise InputError("the silence must be from 10ms to 600s")
        if not self.timeout_s >= 0:
            raise InputError("the timeout must be 0 or more")
        if self.mtu is not None and not _MIN_MTU <= self.mtu <= MAX_MTU_BYTES:
            raise InputError(f"the MTU must be from {_MIN_MTU} to {MAX_MTU_BYTES:,} bytes")

    @classmethod
    def from_keywords(cls, seed: int, given: Mapping[str, Any]) -> Self:
        """Check the keywords that a program passed."""
        values = {}
        for keyword, value in given.items():
            if (option := TUNING_OPTIONS.get(keyword)) is None:
                raise InputError(f"no option {keyword!r}{suggest(keyword, TUNING_OPTIONS)}")
            if value is not None or not option.unset:
                values[option.field] = option.kind.check(value, keyword)
        return cls(seed, **values)

    def shared_with(self, config: type[NodeConfig | SourceConfig]) -> dict[str, Any]:
        """The values of the fields that `config` has too."""
        theirs = {each.name for each in fields(config)}
        return {name: value for name, value in vars(self).items() if name in theirs}


TUNING_OPTIONS = {
    each.name.removesuffix("_bps"): TuningOption(each.name, default=each.default, **each.metadata)
    for each in fields(Tuning)
    if each.metadata
}
"""Each option by its keyword. A rate's keyword has no `_bps`, because it also takes "8Mbit"."""


def with_tuning_keywords(function: _Function) -> _Function:
    """Let `help` and a notebook's completion list the options in place of a last `**tuning`."""
    written = signature(function)
    keywords = [
        Parameter(keyword, Parameter.KEYWORD_ONLY, default=None if each.unset else each.default)
        for keyword, each in TUNING_OPTIONS.items()
    ]
    *own, _ = written.parameters.values()
    vars(function)["__signature__"] = written.replace(parameters=[*own, *keywords])
    return function
