"""The pieces that the commands' groups of options are made of."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import click

from launcher.control.delays import DEFAULT_STREAM_S
from ncnode.model.errors import InputError
from ncnode.model.units import parse_bit_rate, parse_bytes, parse_wait

Command = Callable[..., Any]


def add_options(options: Sequence[Callable[[Command], Command]], command: Command) -> Command:
    """`command` with `options`, which its help then lists in this order."""
    for add in reversed(options):
        command = add(command)
    return command


def quantity(parse: Callable[[str], Any]) -> Command:
    """A callback that reads an option with `parse`."""

    def read(_context: click.Context, _option: click.Parameter, text: str | None) -> Any:
        try:
            return None if text is None else parse(text)
        except InputError as error:
            raise click.BadParameter(str(error)) from None

    return read


def was_given(name: str) -> bool:
    """Whether the running command's parameter of that name was typed, and is not a default."""
    source = click.get_current_context().get_parameter_source(name)
    return source is click.core.ParameterSource.COMMANDLINE


bytes_option = click.option(
    "--bytes",
    "size",
    metavar="SIZE",
    callback=quantity(parse_bytes),
    help="Multicast this many seeded random bytes. With 0, only search for a code. [default: 1M]",
)
stream_options = partial(
    add_options,
    (
        click.option(
            "--stream",
            metavar="RATE",
            callback=quantity(parse_bit_rate),
            help="Multicast a live stream of this rate, and measure each datagram's delay.",
        ),
        click.option(
            "--for",
            "for_s",
            metavar="TIME",
            callback=quantity(parse_wait),
            help=f"How long that stream lasts.  [default: {DEFAULT_STREAM_S:g}s]",
        ),
    ),
)
