"""A packet as one readable line, or as one record of plain values."""

import math
import struct
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from launcher.explain.letters import formula
from launcher.trace import version1
from launcher.trace.decoding import Dissection
from launcher.trace.reader import Packet
from ncnode.model.config import Address
from ncnode.model.errors import printable
from ncnode.pricing.messages import Action
from ncnode.search.messages import KEEP_NONE, Kind
from ncnode.wire.datagram import BACKWARD, FRAGMENT, LAST
from ncnode.wire.greetings import GREETINGS
from ncnode.wire.signals import SIGNALS

WAVES = dict(enumerate(version1.WAVES)) | {kind.value: kind.name.lower() for kind in Kind}
"""No version reuses the number of a kind that it has dropped."""
_ACTIONS = {action.value: action.name.lower() for action in Action}
_NO_SEQUENCE = ("ack", "probe", *(kind.__name__.lower() for kind in (GREETINGS | SIGNALS).values()))
_VECTORS = ("coordination", "detail", "options", "padding", "zeros", "symbol")
"""Like the pilot and fitness vectors, these are too long for a packet's line."""
_QUIET = ("field_bits", "rate")
"""Every wave message repeats these, so its line leaves them out."""
_VALUE_CHARS = 60


class Focus(NamedTuple):
    """The steps and candidates that a reader follows. Lines then tell of nothing else."""

    steps: Collection[int] = ()
    candidates: Collection[int] = ()


def line(packet: Packet, content: Dissection, start_ns: int, focus: Focus | None = None) -> str:
    """The time since `start_ns`, the verdict, the link, the size and the message."""
    told = _gist(content, focus) if focus else " ".join(_words(content))
    text = (
        f"{(packet.time_ns - start_ns) / 1e9:10.6f}  {_verdict(packet):<16}"
        f" {_route(packet, content):<22} {packet.length:>5} B  {told}"
    )
    return text if text.isprintable() else printable(text)


def brief_line(packet: Packet, content: Dissection, start_ns: int) -> str:
    """For a narrow list of one link's packets. A wave shows its first candidate."""
    fields = content.fields
    if "vector" in fields:
        vector = list(fields["vector"])
        told = f"{formula(vector)}, vector {_brief(vector)}, at {fields['offset']:,}"
    else:
        told = _gist(content, Focus(candidates=[0] if count_candidates(fields) else []))
    fate = f" {_verdict(packet)}" * bool(packet.reason)
    return printable(f"{(packet.time_ns - start_ns) / 1e9:.3f}{fate} {_arrow(content)} {told}")


def pilot_vectors(fields: Mapping[str, Any]) -> list[list[int]]:
    """Each candidate's, if the fields are those of a whole pilot."""
    if "vectors" not in fields or not count_candidates(fields):
        return []
    return list(map(list, struct.iter_unpack(f"<{fields['rate']}H", fields["vectors"])))


def count_candidates(fields: Mapping[str, Any]) -> int:
    """How many a pilot or a fitness vector tells of."""
    size, encoded = 2 * fields.get("rate", 0), fields.get("vectors", b"")
    if size > 0 and encoded and not len(encoded) % size:
        return int(len(encoded) // size)
    return len(fields.get("costs", b"")) // 8


def reals(encoded: bytes) -> list[float]:
    return list(struct.unpack_from(f"<{len(encoded) // 8}d", encoded))


def vector_lines(content: Dissection) -> Iterator[str]:
    """A line for each candidate's pilot vector or fitness, and for what else a wave carries."""
    values = _message_values(content, vectors=True)
    for candidate, vector in enumerate(values.get("vectors", ())):
        yield f"candidate {candidate}: {' '.join(map(str, vector))}"
    for candidate, cost in enumerate(values.get("costs", ())):
        yield f"candidate {candidate}: {cost:g}"
    if detail := values.get("detail"):
        yield f"detail: {' '.join(map(_spell, detail))}"
    if coordination := values.get("coordination"):
        yield f"coordination: {coordination}"


def record(
    packet: Packet, content: Dissection, start_ns: int, vectors: bool, focus: Focus | None = None
) -> dict[str, Any]:
    """The same as flat values for JSON, which has no infinity: that becomes null."""
    link, header = packet.link, content.header
    about = {
        "frame": packet.frame,
        "time_s": (packet.time_ns - start_ns) / 1e9,
        "verdict": packet.verdict,
        "reason": packet.reason,
        "link": link and link.id,
        "from": link and link.tail,
        "to": link and link.head,
        "backward": header and bool(header.flags & BACKWARD),
        "sender": _address(packet.sender),
        "receiver": _address(packet.receiver),
        "bytes": packet.length,
        "type": content.type,
        "epoch": content.epoch,
        "unit": content.unit,
        "number": header and header.number,
        "acked": header and header.acked,
        "sequence": None if content.type in _NO_SEQUENCE else header and header.sequence,
        "part": content.part,
        "version": header and header.version,
        "session": header and header.session,
    }
    values = _message_values(content, vectors)
    if focus and focus.candidates:
        values["chosen"] = list(_chosen(content.fields, focus.candidates).values())
    return about | {
        f"{content.type}_{name}" if name in about else name: _finite(value)
        for name, value in values.items()
    }


def _route(packet: Packet, content: Dissection) -> str:
    if (link := packet.link) is None:
        return f"{_address(packet.sender)} -> {_address(packet.receiver)}"
    return f"link {link.id:<3} {link.tail} {_arrow(content)} {link.head}"


def _arrow(content: Dissection) -> str:
    return "<-" if content.header and content.header.flags & BACKWARD else "->"


def _verdict(packet: Packet) -> str:
    return f"{packet.verdict}:{packet.reason}" if packet.reason else packet.verdict


def _chosen(fields: Mapping[str, Any], candidates: Collection[int]) -> dict[int, Any]:
    """The pilot vector or the fitness of each of `candidates` that a message tells of."""
    if fields.get("costs") == b"":
        return dict.fromkeys(candidates, 0.0)
    values = pilot_vectors(fields) or reals(fields.get("costs", b""))
    return {candidate: values[candidate] for candidate in candidates if candidate < len(values)}


def _gist(content: Dissection, focus: Focus) -> str:
    """What a message says of the steps or the candidates in `focus`."""
    fields, told = content.fields, []
    if steps := content.steps:
        for step in filter(steps.numbers.__contains__, focus.steps):
            sample = steps.samples[step - steps.numbers.start :][:1]
            begins = f" = {sample[0].hex(' ')} ..." if sample else ""
            told.append(f"step {step}: {formula(fields['vector'])}{begins}")
        return "; ".join(told)
    if "kind" not in fields or "generation" not in fields:
        return content.type
    chosen = _chosen(fields, focus.candidates).items()
    told = [f", candidate {candidate}: {_brief(value)}" for candidate, value in chosen]
    kind = WAVES.get(fields["kind"], fields["kind"])
    return f"{content.type} {kind} {fields['generation']}{''.join(told)}"


def _address(address: Address) -> str:
    host, port = address
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _words(content: Dissection) -> Iterator[str]:
    yield content.type
    header = content.header
    if header is None:
        return
    if header.is_greeting:
        return
    if content.epoch is not None:
        yield f"epoch={content.epoch}"
    if content.unit:
        yield f"unit={content.unit}"
    yield f"number={header.number}"
    if content.type in ("ack", "probe"):
        yield f"acked={header.acked}"
        return
    if content.type not in _NO_SEQUENCE:
        yield f"sequence={header.sequence}"
    if header.flags & FRAGMENT:
        yield f"part={content.part or '?'}{',last' if header.flags & LAST else ''}"
    values = _message_values(content, vectors=False)
    if values.get("keep") == KEEP_NONE:
        del values["keep"]
    for name, value in values.items():
        if not ("kind" in values and name in _QUIET):
            yield f"{name}={_brief(value)}"


def _brief(value: Any) -> str:
    """A long list is cut between two elements, so that no number reads as a shorter one."""
    if len(text := _spell(value)) <= _VALUE_CHARS:
        return text
    kept = text[: _VALUE_CHARS - 3]
    return kept[: kept.rfind(",") + 1 or None] + "..."


def _spell(value: Any) -> str:
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return f"[{','.join(map(_spell, value[:_VALUE_CHARS]))}]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _message_values(content: Dissection, vectors: bool) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in content.fields.items():
        if name == "kind":
            values[name] = WAVES.get(value, value)
        elif name == "action":
            values[name] = _ACTIONS.get(value, value)
        elif name == "vector":
            values |= {name: list(value), "carries": formula(value).replace(" + ", "+")}
        elif name == "payloads":
            values["steps"] = len(value)
        elif name == "vectors":
            values |= _pilot_values(content.fields, vectors)
        elif name == "costs":
            values |= _fitness_values(value, vectors)
        elif vectors or name not in _VECTORS:
            values[name] = reals(value) if name == "detail" else _plain(value)
    if content.steps:
        values |= {"step": content.steps.numbers.start, "steps": len(content.steps.numbers)}
    return values


def _pilot_values(fields: Mapping[str, Any], vectors: bool) -> dict[str, Any]:
    if not (count := count_candidates(fields)):
        return {}
    return {"candidates": count} | ({"vectors": pilot_vectors(fields)} if vectors else {})


def _fitness_values(encoded: bytes, vectors: bool) -> dict[str, Any]:
    costs = reals(encoded)
    # An empty fitness vector stands for all zeros.
    values: dict[str, Any] = {"best": min(costs, default=0.0)}
    if costs:
        values["candidates"] = len(costs)
    if vectors:
        values["costs"] = costs
    return values


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.hex()
    if hasattr(value, "_asdict"):
        return {name: _plain(each) for name, each in value._asdict().items()}
    return list(map(_plain, value)) if isinstance(value, tuple) else value


def _finite(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return list(map(_finite, value)) if isinstance(value, list) else value
