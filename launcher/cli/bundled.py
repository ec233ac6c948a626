"""`ncnet list`: the networks and scenarios that come with the package."""

import json
from collections.abc import Iterator
from importlib import resources
from typing import Any

import click

from launcher.control.commands import bundled_scenarios
from launcher.network import bundled_networks, load_network

_FORMAT = 1


@click.command("list")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(as_json: bool) -> int:
    """List the bundled networks and scenarios.

    Give a network's name as NETWORK, and a scenario's to --scenario.
    """
    networks = {name: _describe_network(name) for name in bundled_networks()}
    scenarios = {name: _describe_scenario(name) for name in bundled_scenarios()}
    if as_json:
        click.echo(json.dumps({"format": _FORMAT, "networks": networks, "scenarios": scenarios}))
    else:
        click.echo("\n".join(_lines(networks, scenarios)))
    return 0


def _comments(file: str) -> list[str]:
    text = (resources.files("topologies") / file).read_text(encoding="utf-8")
    return [line.removeprefix("# ") for line in text.splitlines() if line.startswith("# ")]


def _describe_network(name: str) -> dict[str, Any]:
    """Describe a bundled network, by the first comment in its file."""
    network = load_network(name)
    counts = {"nodes": len(network.nodes), "links": len(network.links), "sinks": len(network.sinks)}
    return counts | {"rate": network.rate, "about": next(iter(_comments(f"{name}.toml")), "")}


def _describe_scenario(name: str) -> dict[str, str]:
    """Describe a bundled scenario. Its comments give a command that runs it, and then its story."""
    example, *about = _comments(f"{name}.scenario")
    return {"network": example.split()[2], "about": " ".join(about), "example": example}


def _lines(networks: dict[str, Any], scenarios: dict[str, Any]) -> Iterator[str]:
    width = max(map(len, [*networks, *scenarios]))
    counts = ("nodes", "links", "sinks", "rate")
    yield f"{'Network':{width}}" + "".join(f"{key:>6}" for key in counts)
    for name, network in networks.items():
        figures = "".join(f"{network[key]:>6}" for key in counts)
        yield f"{name:{width}}{figures}  {network['about']}".rstrip()
    yield f"\n{'Scenario':{width}} try it on"
    for name, scenario in scenarios.items():
        first_sentence = scenario["about"].partition(". ")[0].removesuffix(".")
        yield f"{name:{width}} {scenario['network']:{width}} {first_sentence}."
