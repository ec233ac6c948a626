"""`--fill`: a network of unequal speeds as unit links, divided as the overlay's source would."""

from dataclasses import replace

from launcher.network import Link, Multicast, Network, link_ends
from launcher.network.model import name_pairs, with_notes
from launcher.network.values import whole_number
from ncnode.graph import reached_links
from ncnode.graph.units import MOST_UNITS, Division, choose_division
from ncnode.model.errors import InputError
from ncnode.search.settings import MAX_SPARE


def fill_links(
    multicast: Multicast, spare: int, rate_is_given: bool, usual_bps: float | None = None
) -> tuple[Multicast, int]:
    """`multicast` on units, at the rate that gives most goodput, and the spare that it then has.

    The `spare` that is asked for counts whole links. The one that is returned counts units.
    `usual_bps` is the bandwidth of the links that state none.
    """
    if rate_is_given:
        raise InputError("--fill chooses the rate itself; give --fill or --rate, not both")
    spare, network = whole_number(spare, "spare", MAX_SPARE, least=0), multicast.network
    links = reached_links(link_ends(network), multicast.source)
    stated = ((link, _speed(network.link(link), usual_bps)) for link in links)
    speeds = {link: speed for link, speed in stated if speed is not None}
    if unknown := [network.link(link) for link in links if link not in speeds]:
        raise InputError(
            f"--fill needs each link's speed, and {network.name} has none for "
            f"{name_pairs(unknown)}; give them a bandwidth, or take a map's with --speeds"
        )
    links = {link: ends for link, ends in links.items() if speeds[link]}
    width = min(MOST_UNITS, MAX_SPARE // max(1, spare))
    division = choose_division(
        links, speeds, multicast.source, multicast.sinks, most_width=width, spare=spare
    )
    if not division:
        raise InputError("every path to some sink has a link with a bandwidth of 0")
    if (kept := division.spare // division.width) < spare:
        network = with_notes(network, [f"The links allow a spare of {kept}, not {spare}."])
    units = {link.id: division.units(speeds.get(link.id, 0)) for link in network.links}
    network = replace(network, unit_bps=division.unit, units=units)
    return replace(multicast, network=network, rate=division.rate), division.spare


def with_unit(network: Network, unit_bps: float) -> Network:
    """`network` with as many units as each link's bandwidth holds.

    A run measures the speed of a link that has no bandwidth, so that link may have any units.
    """
    division, units = Division(unit_bps, MOST_UNITS, MOST_UNITS), {}
    for link in network.links:
        bps = link.impairment.bandwidth_bps
        units[link.id] = MOST_UNITS if bps is None else division.units(bps)
    return replace(network, unit_bps=unit_bps, units=units)


def _speed(link: Link, usual_bps: float | None) -> float | None:
    """The link's bandwidth, or else the bottleneck that its nodes would measure."""
    speeds = link.impairment.bandwidth_bps, usual_bps, link.impairment.bottleneck_bps
    return next((each for each in speeds if each is not None), None)
