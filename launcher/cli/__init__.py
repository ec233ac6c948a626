"""The `ncnet` command: parse, call the library, print."""

import codecs
import contextlib
import importlib
import io
import os
import sys
from collections import Counter
from typing import Any

import click

from launcher.cli.help import with_help
from ncnode import __version__
from ncnode.model.errors import (
    InputError,
    RunError,
    describe_os_error,
    note,
    printable,
    printed_notes,
    suggest,
)

_COMMANDS = (
    "run", "up", "ctl", "list", "show", "solve", "compare", "check", "trace", "report",
    "generate", "sweep", "experiment", "deploy", "simulate",
)  # fmt: skip
_TWIN_OPTIONS = {"--search": "--method", "--method": "--search"}


class _Commands(click.Group):
    """Imports `launcher.cli.NAME` only when NAME runs, so that no command pays for another."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            if ctx.resilient_parsing:  # A shell is asking for completions.
                return None
            hint = suggest(cmd_name, _COMMANDS) or "; try ncnet run NETWORK, or ncnet --help"
            raise InputError(f"no command {cmd_name!r}{hint}")
        # A module named `list` would hide the built-in from this file.
        module = "bundled" if cmd_name == "list" else cmd_name
        command: click.Command = importlib.import_module(f"launcher.cli.{module}").command
        return with_help(command)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command and not ctx.resilient_parsing:
            _note_repeats(command, rest)
        return name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        """Let a reader such as `head` close the pipe early, though Click counts that as failure."""
        status = 0
        try:
            status = super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:
            # Without this, Python complains once more when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return status


def _note_repeats(command: click.Command, arguments: list[str]) -> None:
    """Note each repeated option, because Click silently keeps only its last value."""
    with contextlib.suppress(click.UsageError):  # Running the command reports that error.
        _, _, given = command.make_parser(click.Context(command)).parse_args(list(arguments))
        for option, times in Counter(given).items():
            if times > 1 and not option.multiple:
                note(f"{option.opts[0]} was given {times} times; only the last counts.")


def _spell(error: Any) -> tuple[str | bytes, int]:
    """Handle a character that the terminal's encoding lacks.

    A path's undecodable bytes go out as they came in. Any other character is written as an escape.
    """
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.lookup_error("backslashreplace")(error)


def _print_version(ctx: click.Context, _option: click.Parameter, wanted: bool) -> None:
    if wanted:
        from ncnode.field import KERNEL

        click.echo(f"ncnet {__version__} (field kernel: {KERNEL})")
        ctx.exit()


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_version,
    help="Show the version and the field kernel in use.",
)
def ncnet() -> None:
    """Launch network-coding overlays, break their links and study their packets.

    \b
    Start with: ncnet run butterfly
    For completion in bash: eval "$(_NCNET_COMPLETE=bash_source ncnet)"
    """


def _fail(message: str, status: int) -> int:
    print(f"ncnet: {printable(message)}", file=sys.stderr)
    return status


def main(arguments: list[str] | None = None) -> int:
    """Run one command, and return its exit status.

    That is 0 if it is done, 1 if it fell short, 2 for bad input, and 130 if it was interrupted.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    codecs.register_error("ncnet", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A name that the terminal's encoding lacks is no reason to fail.
            stream.reconfigure(errors="ncnet")
    try:
        with printed_notes():
            status = ncnet.main(arguments, prog_name="ncnet", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.NoSuchOption as error:
        twin = _TWIN_OPTIONS.get(error.option_name)
        known = (
            [name for each in error.ctx.command.params for name in each.opts] if error.ctx else []
        )
        hint = f"; here it is {twin}" if twin in known else suggest(error.option_name, known)
        return _fail(f"no option {error.option_name}{hint}", 2)
    except click.ClickException as error:
        return _fail(" ".join(error.format_message().split()), 2)
    except InputError as error:
        return _fail(str(error), 2)
    except RunError as error:
        return _fail(str(error), 1)
    except (click.Abort, KeyboardInterrupt):
        return _fail("interrupted", 130)
    except OSError as error:
        return _fail(describe_os_error(error), 1)
    return status or 0
