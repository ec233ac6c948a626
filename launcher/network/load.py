"""From a path, a bundled name or a graph to a `Network`."""

from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

from launcher.network.formats import toml
from launcher.network.model import Network
from launcher.network.values import located
from ncnode.errors import InputError, suggest


def bundled_networks() -> list[str]:
    """The names of the networks that come with the package."""
    files = (entry.name for entry in resources.files("topologies").iterdir())
    return sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml"))


def load_network(spec: "str | PathLike[str] | Network | Any") -> Network:
    """The network in a file, the bundled network of that name, or a networkx graph as one."""
    if isinstance(spec, Network):
        return spec
    path = Path(spec)
    if not path.is_file() and str(spec) in bundled_networks():
        path = Path(str(resources.files("topologies") / f"{spec}.toml"))
    if not path.is_file():
        raise InputError(
            f"{spec}: no such file or bundled network{suggest(str(spec), bundled_networks())}"
        )
    with located(str(spec)):
        return toml.read(path.read_text("utf-8-sig"), path.stem)
