"""`ncnet generate`: print a network of one of the known families."""

import click

from launcher.cli.network_options import seed_option
from launcher.network import Network, generate
from launcher.network.formats import toml


@click.group()
def command() -> None:
    """Print a network file of one of the kinds below.

    For example: ncnet generate random --nodes 50 --seed 1 > mine.toml
    """


def _print(network: Network, arguments: str) -> int:
    click.echo(f"# ncnet generate {arguments}\n{toml.write(network)}", nl=False)
    return 0


@command.command("random")
@click.option("--nodes", default=50, show_default=True, help="Source, relays and sinks in all.")
@click.option(
    "--links",
    type=int,
    help="The number of links. Default: 1.7 for each relay, and R for each sink.",
)
@click.option("--sinks", type=int, help="The number of sinks. Default: a fifth of the nodes.")
@click.option("--rate", default=5, metavar="R", show_default=True, help="Each sink's max-flow.")
@seed_option
def random_command(nodes: int, links: int | None, sinks: int | None, rate: int, seed: int) -> int:
    """An acyclic network like the bundled random-50-a."""
    if sinks is None:
        sinks = max(1, nodes // 5)
    if links is None:
        relays = nodes - sinks - 1
        links = relays + sinks * rate + (relays - rate) * 7 // 10
    network = generate.random_network(nodes, links, sinks, rate, seed)
    return _print(
        network,
        f"random --nodes {nodes} --links {links} --sinks {sinks} --rate {rate} --seed {seed}",
    )


@command.command("complete")
@click.option("--nodes", default=15, show_default=True, help="Source, relays and sinks in all.")
@click.option(
    "--sinks",
    type=int,
    help="The number of sinks. Default: 10, or two thirds of the nodes if those are under 15.",
)
def complete_command(nodes: int, sinks: int | None) -> int:
    """A link from each node to every later one."""
    network = generate.complete_network(nodes, sinks)
    return _print(network, f"complete --nodes {nodes} --sinks {len(network.sinks)}")


@command.command("cascade")
@click.option("--copies", default=7, show_default=True, help="Butterflies in the tree.")
@click.option("--wide", is_flag=True, help="Double each middle link, so that none must code.")
def cascade_command(copies: int, wide: bool) -> int:
    """A binary tree of butterflies."""
    network = generate.cascade_network(copies, wide=wide)
    return _print(network, f"cascade --copies {copies}{' --wide' * wide}")


@command.command("combination")
@click.option("--relays", default=6, show_default=True, help="Relays that the hub feeds.")
@click.option(
    "--rate", default=3, metavar="R", show_default=True, help="How many relays feed each sink."
)
def combination_command(relays: int, rate: int) -> int:
    """A sink for every choice of R relays."""
    network = generate.combination_network(relays, rate)
    return _print(network, f"combination --relays {relays} --rate {rate}")


@command.command("colouring")
@click.option("--relays", default=60, show_default=True, help="Relays that the hub feeds.")
@click.option(
    "--sinks",
    type=int,
    help="The number of sinks, each of which is fed by a random pair of relays. Default: "
    "3 for each relay.",
)
@click.option("--odd", type=int, metavar="K", help="Choose pairs so that K coding links suffice.")
@seed_option
def colouring_command(relays: int, sinks: int | None, odd: int | None, seed: int) -> int:
    """A sink for each of some random pairs of relays, at rate 2."""
    if sinks is None:
        sinks = max(1, min(3 * relays, relays**2 // 4))
    network = generate.colouring_network(relays, sinks, seed, odd)
    planted = "" if odd is None else f" --odd {odd}"
    return _print(network, f"colouring --relays {relays} --sinks {sinks}{planted} --seed {seed}")
