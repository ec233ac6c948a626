"""A stopgap's coefficients, judged by the ranks that galois finds at the sinks."""

import itertools

import galois
import pytest

from launcher.network import choose_multicast, link_ends, load_network
from ncnode.protocol.routes import Routes
from ncnode.protocol.survey import Terrain

FIELD = galois.GF(2**8, compile="python-calculate")


def rank_at(whole, sink, silent):
    def vector(link):
        output = whole.outputs[link]
        if link in silent:
            return FIELD.Zeros(whole.rate)
        weights = FIELD([*output.coefficients])
        terms = (weight * vector(each) for weight, each in zip(weights, output.inputs, strict=True))
        return sum(terms, FIELD.Zeros(whole.rate)) if output.inputs else weights

    rows = FIELD([vector(link) for link in whole.parts[sink].decodes])
    return int(rows.row_reduce().any(axis=1).sum())


@pytest.mark.parametrize(("rate", "spare"), [(2, 1), (1, 2)])
def test_a_stopgap_that_codes_keeps_its_rate_with_any_spare_links_silent(rate, spare):
    multicast = choose_multicast(load_network("combination-6-3"))
    links, sinks = link_ends(multicast.network), tuple(multicast.sinks)
    terrain = Terrain(multicast.source, sinks, links, dict.fromkeys(links, 1.0), rate, spare)
    whole = Routes(terrain, {}).build()
    assert (whole.rate, whole.spare) == (rate, spare) and whole.coding_links
    shared = [link for link in whole.outputs if links[link][1] not in sinks]
    for silent in itertools.combinations(shared, spare):
        assert {rank_at(whole, sink, silent) for sink in sinks[::4]} == {rate}
