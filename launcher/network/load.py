"""From a path, a bundled name or a graph to a `Network`."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from importlib import resources
from os import PathLike, fspath
from pathlib import Path

from launcher.network.formats import (
    dot,
    edge_list,
    gml,
    graph_object,
    graphml,
    node_link,
    sndlib,
    toml,
)
from launcher.network.formats.table import SPACES
from launcher.network.model import Network
from launcher.network.text import read_text
from launcher.network.values import located
from ncnode.model.errors import InputError, suggest

NetworkSpec = str | PathLike[str] | Network | graph_object.Graph
_Reader = Callable[[str, str], Network]

_BY_EXTENSION: Mapping[str, _Reader] = {
    ".toml": toml.read,
    ".gml": gml.read,
    ".graphml": graphml.read,
    ".dot": dot.read,
    ".gv": dot.read,
    ".json": node_link.read,
    ".csv": partial(edge_list.read, likely_separator=","),
    ".intra": partial(edge_list.read, likely_separator=SPACES),
}
_COMMENTS = r"(?:\s++|#[^\n]*+|//[^\n]*+|/\*.*?\*/)*+"
_BY_START: Mapping[str, _Reader] = {
    r"\s*\?SNDlib": sndlib.read_native,
    r"\s*<.{0,500}<networkStructure": sndlib.read_xml,
    r"\s*<": graphml.read,
    r"\s*[{[]\s*[\"{[]": node_link.read,
    _COMMENTS + r"(?:strict\s+)?(?:di)?graph\b\s*+(?:\"[^\"]*\"|\w+)?\s*\{": dot.read,
    _COMMENTS + r"(?:(?:creator|version)\s[^\n]*\s+)*graph\s*\[": gml.read,
    _COMMENTS + r"(?:(?:format|source|sinks|rate|links)\s*=|\[\[links)": toml.read,
}
_SNIFFED_CHARS = 20_000


def bundled_networks() -> list[str]:
    """The names of the networks that come with the package."""
    files = (entry.name for entry in resources.files("topologies").iterdir())
    return sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml"))


def load_network(spec: NetworkSpec) -> Network:
    """The network in a file, the bundled network of that name, or a networkx graph as one."""
    if isinstance(spec, Network):
        return spec
    if isinstance(spec, graph_object.Graph):
        return graph_object.read(spec)
    if not isinstance(spec, str | PathLike):
        raise InputError(f"expected a file, a name or a networkx graph, not {type(spec).__name__}")
    path = _find_file(fspath(spec))
    with located(fspath(spec)):
        text, notes = read_text(path)
        name = path.stem.encode(errors="replace").decode()
        network = _choose_reader(path, text)(text, name)
    return replace(network, notes=(*notes, *network.notes))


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


def _choose_reader(path: Path, text: str) -> _Reader:
    start = text[:_SNIFFED_CHARS]
    if re.match(r"\s*<(?:!doctype\s+)?html", start, re.IGNORECASE):
        raise InputError("this is a web page; download the raw file instead")
    if reader := _BY_EXTENSION.get(path.suffix.lower()):
        return reader
    for pattern, reader in _BY_START.items():
        if re.match(pattern, start, re.IGNORECASE | re.DOTALL):
            return reader
    return edge_list.read
