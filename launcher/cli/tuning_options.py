"""The flags that are made from the fields of `Tuning`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from launcher.cli.options import Command, add_options, quantity
from launcher.control.options import flag_of
from launcher.control.tuning import TUNING_OPTIONS


def tuning_options(*keywords: str, **defaults: Any) -> Callable[[Command], Command]:
    """Add the options with these keywords, or else all of them.

    `defaults` are a command's own, as a user would type them. An option that has none is None
    unless it is given, and `given_tuning` leaves it out.
    """
    flags = [_flag(keyword, defaults.get(keyword)) for keyword in keywords or TUNING_OPTIONS]
    return partial(add_options, flags)


def given_tuning(options: dict[str, Any]) -> dict[str, Any]:
    """A command's `options`, without those of the tuning that have no value."""
    return {
        key: value
        for key, value in options.items()
        if value is not None or key not in TUNING_OPTIONS
    }


def _flag(keyword: str, default: Any) -> Callable[[Command], Command]:
    option, flag = TUNING_OPTIONS[keyword], flag_of(keyword)
    kind, text = option.kind, option.help
    if option.unset and default is None:
        text += f" Default: {option.unset}."
    shown = partial(click.option, default=default, show_default=default is not None, help=text)
    if kind.metavar is None:
        return shown(f"--{flag}/--no-{flag}", keyword)
    read = quantity(lambda typed: kind.check(kind.read(typed), keyword))
    return shown(f"--{flag}", keyword, metavar=kind.metavar, callback=read)
