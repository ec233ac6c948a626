"""From a path, a bundled name or a graph to a `Network`."""

import os
from importlib import resources
from os import PathLike
from pathlib import Path

from launcher.network.draft import Draft
from launcher.network.formats import graph_object
from launcher.network.formats.choice import guess_reader, named_reader
from launcher.network.model import Network
from launcher.network.text import read_text
from launcher.network.values import located, quote
from ncnode.model.errors import InputError, note, suggest

NetworkSpec = str | PathLike[str] | Network | graph_object.Graph

_PACKED_SUFFIXES = (".gz", ".bz2", ".xz")


def bundled_networks() -> list[str]:
    """The names of the networks that come with the package."""
    files = (entry.name for entry in resources.files("topologies").iterdir())
    return sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml"))


def load_network(
    spec: NetworkSpec, *, both_ways: bool = False, format: str | None = None
) -> Network:
    """The network in a file, the bundled network of that name, or a networkx graph as one.

    `both_ways` makes each edge a link each way, and `format` names a file's format in place of
    a guess. Each of the network's `notes` is also given as a warning, even if reading then fails.
    """
    if both_ways not in (True, False):
        raise InputError(f"both_ways must be True or False, not {quote(both_ways)}")
    draft = Draft("graph", both_ways=both_ways)
    try:
        if isinstance(spec, str | PathLike):
            return _read_file(os.fsdecode(spec), format, draft)
        if not isinstance(spec, Network | graph_object.Graph):
            kind = type(spec).__name__
            raise InputError(f"expected a file, a name or a networkx graph, not {kind}")
        if format is not None:
            raise InputError("only a file has a format")
        if isinstance(spec, graph_object.Graph):
            draft.name = str(spec.name) or draft.name
            return graph_object.read(spec, draft)
        if both_ways:
            raise InputError("this network is already read; give both_ways to load_network")
        return spec
    finally:
        for text in draft.notes:
            note(text)


def _read_file(spec: str, format: str | None, draft: Draft) -> Network:
    reader = None if format is None else named_reader(format)
    path = _find_file(spec)
    with located(spec):
        text, draft.notes = read_text(path)
        if path.suffix.lower() in _PACKED_SUFFIXES:
            path = path.with_suffix("")
        draft.name = os.fsencode(path.stem).decode(errors="replace")
        return (reader or guess_reader(path.suffix.lower(), text))(text, draft)


def _find_file(spec: str) -> Path:
    """A file wins over a bundled network of the same name, but a folder does not."""
    if os.path.exists(spec) and not os.path.isdir(spec):  # noqa: PTH110, PTH112 (these never raise)
        return Path(spec)
    bundled = bundled_networks()
    if spec in bundled:
        return Path(str(resources.files("topologies") / f"{spec}.toml"))
    if os.path.isdir(spec):  # noqa: PTH112
        raise InputError(f"{spec}: this is a folder, not a network file")
    raise InputError(
        f"{spec or repr(spec)}: no such file or bundled network{suggest(spec, bundled)}"
    )
