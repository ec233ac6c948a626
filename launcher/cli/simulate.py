"""`ncnet simulate`: seeded trials of self-repair, on virtual time."""

import click

from launcher.network.values import count_of
from launcher.simulator.trial import run_trial
from launcher.views.terminal import event_line


@click.command()
@click.option("--seed", type=click.IntRange(0, 2**62), default=0, help="The first seed.")
@click.option("--count", type=click.IntRange(1), default=1, help="How many seeds to try.")
def command(seed: int, count: int) -> int:
    """Check that simulated overlays deliver under random faults.

    A single trial prints its story. Several trials print only the seeds that fail.
    """
    failed = repairs = 0
    for outcome in map(run_trial, range(seed, seed + count)):
        if count == 1:
            click.echo("\n".join([outcome.network, *filter(None, map(event_line, outcome.events))]))
        if outcome.faults:
            failed += 1
            click.echo(f"seed {outcome.seed} failed: {'; '.join(outcome.faults)}")
        repairs += outcome.repairs
    click.echo(f"{count_of(count, 'trial')}, {count_of(repairs, 'repair')}, {failed} failed")
    return 1 if failed else 0
