"""What every command's `--help` and shell completion share: sections, and what NETWORK may be."""

import glob
import inspect
import os
from collections.abc import Callable

import click
from click.shell_completion import CompletionItem

from ncnode.search.settings import OPTIONS, Scope, flag


def _flags(scope: Scope) -> str:
    return " ".join(flag(name) for name, option in OPTIONS.items() if option.scope == scope)


_SECTIONS = {
    "The network and the multicast": "--source --sink --rate --random-sinks --both-ways --format",
    "What to send": "--send --bytes --stream --for --stdout "
    "--gateway-in --gateway-out --gateway-lag",
    "The code": f"--search --method --code --subgraph {_flags('code')}",
    "The effort of the search": f"--time-limit {_flags('effort')}",
    "The GA": f"--evaluator {_flags('ga')}",
    "Links and faults": "--link-rate --symbol-bytes --mtu --delays --speeds --speeds-scale "
    "--fill --adapt --fec --fault --scenario --timeout --silence",
    "Output": "--out --json --web --trace --trace-limit",
    "A Dask cluster": "--cluster --tls-ca-file --tls-cert --tls-key",
}
_SECTION_OF = {each: title for title, flags in _SECTIONS.items() for each in flags.split()}
_OWN = "Options"
_MOST_UNSORTED = 15
_NETWORK = (
    "NETWORK is a bundled network, such as butterfly (see ncnet list), or a file: TOML, GML, "
    "GraphML, DOT, JSON, an edge list, an adjacency matrix, or another that --format names."
)


class _Sectioned(click.Command):
    """Lists a long row of options under headings. Those of this command alone come first."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in (_OWN, *_SECTIONS)}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                is_sorted = len(self.params) > _MOST_UNSORTED
                sections[_SECTION_OF.get(option.opts[0], _OWN) if is_sorted else _OWN].append(
                    record
                )
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


def with_help(command: click.Command) -> click.Command:
    """`command`, with its options in sections and with the meaning of NETWORK."""
    if isinstance(command, click.Group):
        return command
    takes_network = any(each.name in ("network", "networks") for each in command.params)
    return _Sectioned(
        command.name,
        command.context_settings,
        command.callback,
        command.params,
        f"{inspect.cleandoc(command.help or '')}\n\n{_NETWORK}" if takes_network else command.help,
        command.epilog,
        command.short_help,
    )


def names_or_files(bundled: Callable[[], list[str]]) -> Callable[..., list[CompletionItem]]:
    """Completes the `bundled` names and files. A shell can offer files only in place of words."""

    def complete(_ctx: click.Context, _option: click.Parameter, typed: str) -> list[CompletionItem]:
        names = [name for name in bundled() if name.startswith(typed)]
        if not names:
            return [CompletionItem(typed, type="file")]
        paths = sorted(glob.glob(f"{glob.escape(typed)}*"))  # noqa: PTH207 - keeps what was typed
        return [CompletionItem(each + "/" * os.path.isdir(each)) for each in names + paths]  # noqa: PTH112

    return complete
