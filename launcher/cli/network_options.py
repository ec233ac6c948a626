"""The arguments that name a network and a multicast on it, shared by the commands."""

import functools
import secrets
from typing import Any

import click

from launcher.cli.help import names_or_files
from launcher.cli.options import Command, add_options
from launcher.network import Network, choose_multicast, load_network
from launcher.network.formats.choice import READERS
from launcher.network.load import bundled_networks
from ncnode.model.errors import note, printed_notes

complete_network = names_or_files(bundled_networks)
network_name = click.argument("network", shell_complete=complete_network)
both_ways_option = click.option(
    "--both-ways", is_flag=True, help="Read each row or edge of the file as a link each way."
)
format_option = click.option(
    "--format",
    metavar="NAME",
    help=f"The file's format, in place of a guess: {', '.join(READERS)}.",
)
source_option = click.option("--source", metavar="NODE", help="The source, in place of the file's.")
sink_option = click.option(
    "--sink",
    "sinks",
    metavar="NODE",
    multiple=True,
    help="A sink, in place of the file's sinks. Repeat it for each sink.",
)
rate_option = click.option(
    "--rate",
    type=int,
    metavar="R",
    help="How many symbols every sink gets in a step. The default is the file's rate if "
    "the file's own sinks are used, and otherwise the highest possible.",
)
random_sinks_option = click.option(
    "--random-sinks",
    type=int,
    metavar="K",
    help="Pick K sinks at random, among those that can take the rate. This also picks a "
    "source if none is named.",
)
seed_option = click.option(
    "--seed",
    type=click.IntRange(0, 2**63 - 1),
    metavar="N",
    default=lambda: secrets.randbelow(2**32),
    help="Fix every random choice. By default a seed is drawn and reported.",
)


def print_notes(network: Network) -> None:
    """Give those of the network's notes that have not been printed yet."""
    for text in network.notes:
        note(text)


def choosing_options(command: Command) -> Command:
    """Add --source, --sink, --rate and --random-sinks."""
    return add_options((source_option, sink_option, rate_option, random_sinks_option), command)


def reading_options(command: Command) -> Command:
    """Add --both-ways and --format, which `load_network` takes as they are."""
    return add_options((both_ways_option, format_option), command)


def speeds_options(command: Command) -> Command:
    """Add --speeds and --speeds-scale."""
    speeds = click.option(
        "--speeds", is_flag=True, help="Give each link the speed that its map states."
    )
    scale = click.option(
        "--speeds-scale",
        type=float,
        metavar="X",
        help="Multiply those speeds by X, such as 0.001. It implies --speeds.",
    )
    return add_options((speeds, scale), command)


def fill_options(command: Command) -> Command:
    """Add --fill and the options for a map's speeds, as the commands that only plan take them."""
    fill = click.option(
        "--fill",
        is_flag=True,
        help="Divide each link into units of one speed, as many as fit in its bandwidth. The "
        "rate then counts such units.",
    )
    return add_options((fill, speeds_options), command)


def network_argument(command: Command) -> Command:
    """Add NETWORK and how to read it, and call `command` with the `network` that was read."""

    @functools.wraps(command)
    def call(
        *arguments: Any, network: str, both_ways: bool, format: str | None, **options: Any
    ) -> Any:
        with printed_notes():
            read = load_network(network, both_ways=both_ways, format=format)
            return command(*arguments, network=read, **options)

    return network_name(reading_options(call))


def with_multicast_arguments(command: Command) -> Command:
    """Add NETWORK, --source, --sink, --rate, --random-sinks and --seed, none yet applied."""
    return add_options((network_argument, choosing_options, seed_option), command)


def multicast_options(command: Command) -> Command:
    """Add the arguments that name a multicast, and call `command` with `multicast` and `seed`."""

    @functools.wraps(command)
    def call(*arguments: Any, network: Network, seed: int, **options: Any) -> Any:
        choice = {key: options.pop(key) for key in ("source", "sinks", "rate", "random_sinks")}
        multicast = choose_multicast(network, seed=seed, **choice)
        print_notes(multicast.network)
        return command(*arguments, multicast=multicast, seed=seed, **options)

    return with_multicast_arguments(call)
