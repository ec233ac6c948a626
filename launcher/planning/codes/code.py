"""A code as `result.json` holds it: writing it, reading it back, and what it costs."""

import json
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from launcher.network import Network, link_ends
from launcher.network.members import MemberChange
from launcher.network.values import is_number
from launcher.planning.paths.fill import with_unit
from ncnode.graph import has_turn_cycle, max_flows
from ncnode.graph.trees import MOST_SHARES
from ncnode.graph.units import unit_of
from ncnode.model.errors import InputError
from ncnode.model.schema import MOST_COUNT
from ncnode.model.site import Code
from ncnode.model.units import format_bit_rate

RESULT_FORMAT = 1
_MOST_BPS = 1e18


class MisfitError(InputError):
    """The result is well formed, but its code is not one of this network."""


@dataclass(frozen=True, slots=True)
class SavedCode:
    """A result's code, by the ids of the network that it was read against."""

    network: Network
    """That network, divided into units if the result has a `unit_bps` or a `routing_rate`."""
    code: Code
    rate: int
    source: str | None
    sinks: tuple[str, ...]
    coding_links: int | None
    """As the result claims."""
    spare: int = 0
    links: Mapping[int | str, int] = field(default_factory=dict, compare=False)
    """The network's link for each id of the result."""


def coding_links(code: Code) -> list[int]:
    """The links that combine two or more inputs."""
    return [link for link, inputs in code.items() if len(inputs) > 1]


def count_coding_links(code: Code) -> int:
    return len(coding_links(code))


def code_cost(network: Network, code: Code, minimize: str) -> float:
    """The number of coding `links` or `nodes`, or the coding links' total `cost`."""
    links = [network.link(link) for link in coding_links(code)]
    if minimize == "cost":
        return math.fsum(link.coding_cost for link in links)
    return len({link.tail for link in links} if minimize == "nodes" else links)


def used_cost(network: Network, code: Iterable[int]) -> float:
    """The total `cost` of the links that a code uses."""
    return math.fsum(network.link(link).cost for link in code)


def describe_code(
    network: Network, code: Code, vectors: Mapping[int, Sequence[int]] | None = None
) -> list[dict[str, Any]]:
    """The `code` of a result. Only a code that was installed has `vectors`."""
    links = ((unit, network.link(unit)) for unit in sorted(code))
    return [
        {"id": unit, "from": link.tail, "to": link.head, "inputs": list(code[unit])}
        | {"unit": unit_of(unit)}
        | ({"vector": list(vectors[unit])} if vectors else {})
        for unit, link in links
    ]


def read_result(
    saved_in: str | os.PathLike[str] | Mapping[str, Any], network: Network
) -> SavedCode:
    """A saved code that the overlay can install on `network`.

    It is in a result, in the file of one, or in a run's folder.
    """
    result = saved_in if isinstance(saved_in, Mapping) else load_result(saved_in)
    try:
        saved = parse_result(result, network, may_grow=False)
        if has_turn_cycle(saved.code):
            raise MisfitError("the code's turns form a cycle, so the overlay cannot run it")
        if saved.source is not None:
            flows = max_flows(link_ends(saved.network), saved.source, saved.sinks, turns=saved.code)
            for sink, flow in flows.items():
                if flow < (paths := saved.rate + saved.spare):
                    raise MisfitError(f"sink {sink!r} gets rate {flow}, not {paths}")
    except InputError as error:
        place = "the result" if result is saved_in else saved_in
        raise type(error)(f"{place}: {error}") from None
    return saved


def load_result(path: str | os.PathLike[str]) -> Any:
    """The JSON of a result file, or of the one in a run's folder."""
    file = Path(path)
    try:
        file = file / "result.json" if file.is_dir() else file
        # From bytes, json also takes the UTF-16 and byte order marks that Windows shells write.
        return json.loads(file.read_bytes())
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{file}, line {error.lineno}: not JSON: {error.msg}") from None
    except UnicodeDecodeError:
        raise InputError(f"{file} is not UTF-8 text") from None
    except (ValueError, RecursionError):
        raise InputError(f"{file} is not a result in JSON") from None


def parse_result(result: Any, network: Network, may_grow: bool = True) -> SavedCode:
    """The code in `result`, which is untrusted. Whether it carries its rate is not checked.

    With `may_grow`, the code is read against `network` as the result's run left it.
    """
    if not isinstance(result, Mapping):
        raise InputError("not a result: it must be one JSON object")
    version = _whole(result, "format", least=1) if "format" in result else RESULT_FORMAT
    if version > RESULT_FORMAT:
        raise InputError(f"format {version} is newer than this ncnet reads; upgrade ncnode")
    if "front" in result and "code" not in result:
        raise InputError("this is a whole front; give one of its points, such as a code-N.json")
    if not isinstance(result.get("code"), list):
        raise InputError("not a result: it has no list named 'code'")
    rate = _whole(result, "rate", least=1)
    spare = _whole(result, "spare", least=0) if result.get("spare") is not None else 0
    claimed = _whole(result, "coding_links", least=0) if "coding_links" in result else None
    source, sinks = result.get("source"), result.get("sinks", [])
    if not isinstance(source, str | None) or not _is_list_of(sinks, str):
        raise InputError("'source' must be a name, and 'sinks' a list of names")
    for position, entry in enumerate(result["code"], 1):
        if not _is_link(entry):
            raise InputError(f"entry {position} of 'code' needs an id, from, to and inputs")
    if may_grow and result.get("members") is not None:
        change = MemberChange.from_record(result["members"])
        # A removed link stays in use until a code that does without it is in force.
        unused = set(change.removed_links).difference(entry["id"] for entry in result["code"])
        network = replace(change, removed_links=tuple(unused)).grow(network)
    for name in sinks if source is None else (source, *sinks):
        if name not in network.nodes:
            raise MisfitError(f"{network.name} has no node {name!r}")
    if (unit_bps := result.get("unit_bps")) is not None:
        if not (is_number(unit_bps) and 1 <= unit_bps <= _MOST_BPS):
            raise InputError("'unit_bps' must be a speed in bits a second, or null")
        network = with_unit(network, unit_bps)
    elif (routing_rate := result.get("routing_rate")) is not None:
        network = _with_shares(network, rate, routing_rate)
    # The result's code is the main one, which owes nothing to a sink that was served apart.
    apart = result["left_behind"] if _is_list_of(result.get("left_behind"), str) else ()
    sinks = tuple(dict.fromkeys([sink for sink in sinks if sink not in apart] or sinks))
    links = _match_links(result["code"], network)
    code = _fit(result["code"], links, network)
    return SavedCode(network, code, rate, source, sinks, claimed, spare, links)


def _with_shares(network: Network, trees: int, routing_rate: object) -> Network:
    """`network` with each link's time cut into the shares that give `trees` their rate."""
    for shares in range(1, MOST_SHARES + 1):
        if trees < MOST_COUNT and routing_rate == trees / shares:
            return replace(network, units={link.id: shares for link in network.links})
    raise InputError(f"'routing_rate' must be 'rate' divided by 1 to {MOST_SHARES}, or null")


def _whole(result: Mapping[str, Any], key: str, least: int) -> int:
    value = result.get(key)
    if not is_number(value) or value < least or value % 1 != 0:
        raise InputError(f"{key!r} must be a whole number, {least} or more")
    return int(value)


def _is_list_of(value: object, *types: type) -> bool:
    return isinstance(value, list | tuple) and all(type(item) in types for item in value)


def _is_link(entry: object) -> bool:
    return (
        isinstance(entry, Mapping)
        and _is_list_of([entry.get("from"), entry.get("to")], str)
        and _is_list_of([entry.get("id")], int, float, str)
        and _is_list_of(entry.get("inputs"), int, float, str)
    )


def _fit(
    entries: list[Mapping[str, Any]], links: Mapping[int | str, int], network: Network
) -> Code:
    code = {}
    for entry in entries:
        for feeder in entry["inputs"]:
            if feeder not in links or network.link(links[feeder]).head != entry["from"]:
                raise MisfitError(
                    f"input {feeder!r} of link {entry['id']!r} does not arrive at {entry['from']!r}"
                )
        code[links[entry["id"]]] = tuple(sorted({links[feeder] for feeder in entry["inputs"]}))
    return dict(sorted(code.items()))


def _match_links(entries: list[Mapping[str, Any]], network: Network) -> dict[int | str, int]:
    """Each entry's link in `network`: that of the same id, or else a free one with its ends.

    So a result outlives a reordering of its network's file, and other tools may use other ids.
    """
    if len({entry["id"] for entry in entries}) < len(entries):
        raise MisfitError("two links of the code have the same id")
    ends = link_ends(network)
    wanted = {entry["id"]: (entry["from"], entry["to"]) for entry in entries}
    links = {name: int(name) for name, pair in wanted.items() if ends.get(name) == pair}
    free = defaultdict(list)
    for link in sorted(ends.keys() - links.keys(), reverse=True):
        free[ends[link]].append(link)
    for name, (tail, head) in wanted.items():
        if name not in links:
            if not free[tail, head]:
                kind = (
                    f"units of {format_bit_rate(network.unit_bps)}" if network.unit_bps else "links"
                )
                raise MisfitError(
                    f"the code uses more {kind} from {tail!r} to {head!r} than {network.name} has"
                )
            links[name] = free[tail, head].pop()
    return links
