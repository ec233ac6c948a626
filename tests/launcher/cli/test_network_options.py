import click

from launcher.cli.network_options import multicast_options


@click.command()
@multicast_options
@click.option("--other")
def probe(multicast, seed, other):
    return multicast, seed, other


def test_a_command_gets_the_multicast_the_seed_and_its_own_options(capsys):
    arguments = ["butterfly", "--sink", "w", "--seed", "0", "--other", "x"]
    multicast, seed, other = probe.main(arguments, standalone_mode=False)
    assert (multicast.sinks, multicast.rate, seed, other) == (("w",), 1, 0, "x")
    assert capsys.readouterr().err.startswith("note: The file's rate of 2")


def test_a_missing_seed_is_drawn():
    seeds = {probe.main(["butterfly"], standalone_mode=False)[1] for _ in range(3)}
    assert len(seeds) > 1
    assert all(0 <= seed < 2**32 for seed in seeds)
