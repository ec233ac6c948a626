"""The console of `ncnet up`: a prompt with history, completion and help."""

import shlex
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion, PathCompleter
from prompt_toolkit.document import Document
from prompt_toolkit.patch_stdout import patch_stdout

from launcher.control.commands import LINK_OPTIONS, LINK_VERBS, NODE_VERBS, USAGE
from launcher.control.options import SEARCH_KEYWORDS, flag_of
from launcher.network import Network
from launcher.overlay.api import Overlay
from launcher.views.terminal import reply_lines
from ncnode.model.errors import InputError, RunError, printable

_ON_LINKS = (*LINK_VERBS, "remove", "outages")


class CommandCompleter(Completer):
    """Completes a verb, then a node, then one of that node's neighbours."""

    def __init__(self, network: Network, sinks: Sequence[str] = ()) -> None:
        self._network = network
        self._sinks = sinks

    def get_completions(
        self, document: Document, complete_event: CompleteEvent
    ) -> Iterator[Completion]:
        words, typed = _split_typed(document.text_before_cursor)
        if words == ["send"]:
            paths = PathCompleter(expanduser=True)
            yield from paths.get_completions(Document(typed), complete_event)
            return
        for choice in self._choices(words):
            if choice.startswith(typed.lstrip("'\"")):
                word = choice if choice == "*" else shlex.quote(choice)
                yield Completion(word, -len(typed), display=printable(choice))

    def _choices(self, words: list[str]) -> Iterable[str]:
        network = self._network
        match words:
            case [] | ["help"]:
                return [*USAGE, "help"]
            case ["optimize", *_]:
                return [f"{flag_of(keyword)}=" for keyword in SEARCH_KEYWORDS]
            case ["add"] | ["add", _]:
                return network.nodes
            case ["join"]:
                return [n for n in network.nodes if n not in self._sinks]
            case ["leave"]:
                return self._sinks
            case [verb] if verb in _ON_LINKS + NODE_VERBS:
                return [*network.nodes, "*"]
            case ["outages", _, _, *values]:
                return ["every=", "for=", *["off"] * (not values)]
            case ["uplink", _, *values]:
                return ["queue="] if values else []
            case [verb, node] if verb in _ON_LINKS:
                ends = [(link.tail, link.head) for link in network.present_links]
                near = {b for a, b in ends + [pair[::-1] for pair in ends] if node in (a, "*")}
                return [*sorted(near), "*"]
            case [verb, _, _, *values] if verb in _ON_LINKS:
                if values or USAGE[verb][0] == "A B":
                    own = [f"{LINK_OPTIONS[verb]}="] if verb in LINK_OPTIONS else []
                    return [*own, "link=", "oneway"]
        return []


def _split_typed(text: str) -> tuple[list[str], str]:
    """The finished words of `text`, and the one being typed, whose quote may still be open."""
    for start in range(len(text), 0, -1):
        if text[start - 1] == " ":
            try:
                return shlex.split(text[:start]), text[start:]
            except ValueError:
                continue
    return [], text


def help_lines(verbs: Iterable[str] = ()) -> list[str]:
    """The usage of `verbs`, or of them all."""
    chosen = [verb for verb in verbs if verb in USAGE] or USAGE
    lines = [f"{f'{verb} {USAGE[verb][0]}':45} {USAGE[verb][1]}" for verb in chosen]
    return [
        *lines,
        "A B is every link between two nodes; link=K picks one, and * is any node.",
        "With oneway, a command acts only on the datagrams that travel from A to B.",
    ]


def obey(overlay: Overlay, line: str, replies: TextIO) -> None:
    """Give one typed line to the overlay, and print the answer."""
    words = line.split()
    if not words or words[0].startswith("#"):
        return
    try:
        if words[0] in ("help", "?"):
            print("\n".join(help_lines(words[1:])), file=replies)
        else:
            print("\n".join(reply_lines(overlay.command(line))), file=replies, flush=True)
    except (InputError, RunError) as error:
        print(printable(str(error)), file=sys.stderr)


def prompt_until_quit(overlay: Overlay) -> None:
    """Read commands from the terminal. Ctrl-D quits, and Ctrl-C on an empty line interrupts."""
    session: PromptSession[str] = PromptSession(
        "ncnet> ", complete_while_typing=False, reserve_space_for_menu=4
    )
    ended = threading.Event()

    def leave_if_ended() -> None:
        if ended.is_set() and session.app.is_running and not session.app.is_done:
            session.app.exit(result="")

    def watch() -> None:
        try:
            overlay.wait_for_quit()
        except RunError:
            pass  # The caller's own wait raises it again.
        finally:
            ended.set()
            if loop := session.app.loop:
                loop.call_soon_threadsafe(leave_if_ended)

    threading.Thread(target=watch, daemon=True).start()
    print("Type help for the commands. Tab completes; quit, Ctrl-D or Ctrl-C stops the overlay.")
    with patch_stdout():
        while not ended.is_set():
            completer = CommandCompleter(overlay.multicast.network, overlay.multicast.sinks)
            try:
                line = session.prompt(completer=completer, pre_run=leave_if_ended)
            except EOFError:
                line = "quit"
            except KeyboardInterrupt:
                if not session.default_buffer.text:
                    raise
                continue
            obey(overlay, line, sys.stdout)
            if line.split() == ["quit"]:
                return
