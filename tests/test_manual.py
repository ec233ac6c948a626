"""The manual agrees with the product: its links lead somewhere, and it leaves nothing out."""

import dataclasses
import re
import shlex

import click
import pytest

import launcher
from launcher.cli import main, ncnet
from launcher.control.commands import USAGE, bundled_scenarios
from ncnode.model import events
from ncnode.standalone import ctl
from ncnode.standalone.options import parse_arguments
from tests.support import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
LINK = re.compile(r"\]\(([^)#]*)(?:#([^)]*))?\)")
FLAG = re.compile(r"--[a-z][a-z-]*")
UNLOGGED_EVENTS = {"code_part", "listening", "packets", "status"}
"""What nodes tell the launcher for its own use. These never reach events.jsonl."""

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return FENCE.sub("", page.read_text())


def quoted(text):
    """All that `text` sets in backticks."""
    return " ".join(re.findall(r"`([^`]+)`", text))


def names(text):
    return set(re.findall(r"[\w.]*\w", quoted(text))) | set(re.findall(r"\w+", quoted(text)))


def anchors(page):
    """The anchors that GitHub gives a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def row(page, start):
    """The one row of a table whose first cell begins so."""
    (found,) = [line for line in prose(page).splitlines() if line.startswith(f"| {start}")]
    return found


@every_page
def test_every_link_leads_to_a_file_and_a_heading(page):
    for path, anchor in LINK.findall(prose(page)):
        if "://" not in path:
            target = page.parent / path if path else page
            assert target.exists(), path
            assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_index_leads_to_every_page():
    linked = {path for path, _ in LINK.findall(prose(DOCS / "README.md"))}
    assert {page.name for page in DOCS.glob("*.md")} - linked == {"README.md"}


def test_the_architecture_names_only_files_that_exist():
    paths = [
        f"/{path.relative_to(ROOT)}{'/' * path.is_dir()}"
        for top in ("ncnode", "launcher", "tests", "topologies", "light")
        for path in (ROOT / top, *(ROOT / top).rglob("*"))
    ]
    named = re.findall(r"`([\w/]+(?:\.py|/))`", prose(DOCS / "architecture.md"))
    assert named
    assert [name for name in named if not any(path.endswith(f"/{name}") for path in paths)] == []


def subcommands(group):
    context = click.Context(group)
    return {name: group.get_command(context, name) for name in group.list_commands(context)}


def flags_of(command):
    """The spellings of each option. A switch has two, such as --fill and --no-fill."""
    found = [{*each.opts, *each.secondary_opts} for each in command.params]
    for inner in subcommands(command).values() if isinstance(command, click.Group) else ():
        found += flags_of(inner)
    return [spellings for spellings in found if any(map(FLAG.fullmatch, spellings))]


def flags_described_for(start):
    """The options in commands.md, and in the pages to which it sends a reader of this command."""
    reference = DOCS / "commands.md"
    pages = [reference, *(DOCS / path for path, _ in LINK.findall(row(reference, start)))]
    return set(FLAG.findall(" ".join(quoted(prose(page)) for page in pages)))


def test_every_command_and_option_of_ncnet_is_described():
    missing = {}
    for name, command in subcommands(ncnet).items():
        described = flags_described_for(f"`ncnet {name}")
        if lacking := [each for each in flags_of(command) if not each & described]:
            missing[name] = lacking
    assert missing == {}


@pytest.mark.parametrize(
    ("start", "parse"), [("`ncnode CONFIG", parse_arguments), ("`ncnode ctl", ctl.run_ctl)]
)
def test_every_option_of_ncnode_is_described(start, parse, capsys):
    with pytest.raises(SystemExit):
        parse(["--help"])
    options = re.findall(r"^  (-\S.*?)(?:  |$)", capsys.readouterr().out, re.MULTILINE)
    described = flags_described_for(start)
    assert options
    assert [each for each in options if not described & set(FLAG.findall(each))] == []


def test_every_console_command_and_scenario_is_described():
    text = prose(DOCS / "faults.md")
    assert {*USAGE, *bundled_scenarios()} - set(quoted(text).split()) == set()


def test_every_public_name_and_method_is_described():
    methods = {name for name in vars(launcher.Overlay) if not name.startswith("_")}
    assert {*launcher.__all__, *methods} - names(prose(DOCS / "python.md")) == set()


def test_every_event_is_described_with_its_keys():
    keys = {}
    for kind in vars(events).values():
        if dataclasses.is_dataclass(kind) and events.Event in kind.__mro__[1:]:
            record = kind(*(None for _ in dataclasses.fields(kind))).as_record()
            keys.setdefault(record.pop("event"), set()).update(record)
    for path in (*ROOT.glob("launcher/**/*.py"), *ROOT.glob("ncnode/**/*.py")):
        for kind in re.findall(r'"event": "(\w+)"', path.read_text()):
            keys.setdefault(kind, set())
    table = prose(DOCS / "running.md").partition("### Events")[2].splitlines()
    missing = {}
    for kind in keys.keys() - UNLOGGED_EVENTS:
        rows = [
            line for line in table if line.startswith("|") and f"`{kind}`" in line.split("|")[1]
        ]
        if lacking := {kind, *keys[kind]} - names(" ".join(rows)):
            missing[kind] = lacking
    assert missing == {}


def keys_within(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys_within, value.values()))
    return set().union(*map(keys_within, value)) if isinstance(value, list) else set()


def test_every_key_of_an_eventful_run_is_described(tmp_path):
    faults = ["0.2s down z w link=2", "0.3s add x new", "0.4s join new", "0.5s remove w t1"]
    options = {"virtual": True, "seed": 1, "link_rate": "1Mbit", "faults": faults, "trace": "off"}
    with launcher.Overlay("butterfly-wide", out=tmp_path / "run", **options) as overlay:
        overlay.send_stream("200kbit", for_s=1)
        result, logged = overlay.result(), list(overlay.events())
    assert result["repairs"] and result["members"] and result["stream"]

    reference = prose(DOCS / "running.md").partition("### The result")[2]
    assert set(result) - names(reference.partition("### Events")[0]) == set()
    linked = {DOCS / path for path, _ in LINK.findall(reference) if path}
    described = names(reference).union(*(names(prose(page)) for page in linked))
    assert keys_within([result, logged]) - set(result["nodes"]) - described == set()


def test_every_key_of_a_plan_is_described():
    described = names(prose(DOCS / "planning.md")) | names(prose(DOCS / "running.md"))
    assert keys_within(launcher.solve("butterfly", seed=1)) - described == set()


def command_lines(page):
    """The words of each call of ncnet or ncnode, in the page's shell examples and in its text."""
    text = page.read_text()
    lines = re.findall(r"`(ncn(?:et \w+|ode) [^`]+)`", prose(page))
    # In the text, a command with a placeholder or with no argument is a name, and not an example.
    lines = [
        line
        for line in lines
        if not re.search(r" \[?[A-Z]{3,}\b|^\S+( \w+)? --|^ncnode ctl$", line)
    ]
    for language, block in FENCE.findall(text):
        block = block.replace("\\\n", " ")
        if language == "console":
            lines += re.findall(r"^\$ (.*)", block, re.MULTILINE)
        elif language == "sh":
            lines += block.splitlines()
    for line in lines:
        if re.search(r"\bncn(et|ode) ", line):
            lexer = shlex.shlex(line.replace("2>", ">"), posix=True, punctuation_chars=True)
            lexer.whitespace_split = True
            for words in re.split(r"\0(?:[|&;<>]+|do)(?=\0)", "\0".join(["", *lexer, ""])):
                words = words.strip("\0").split("\0")
                if words[0] in ("ncnet", "ncnode"):
                    yield words


def parse(words):
    """Read a command line as the command would, and run nothing."""
    if words[:2] == ["ncnode", "ctl"]:
        ctl.run_ctl(words[2:])
    elif words[0] == "ncnode":
        parse_arguments(words[1:])
    else:
        command, rest = ncnet, words[1:]
        while isinstance(command, click.Group):
            command, rest = command.get_command(click.Context(command), rest[0]), rest[1:]
        given = command.make_context(words[1], rest).params
        for fault in given.get("faults", ()):
            assert fault.split()[1] in USAGE


@every_page
def test_every_command_line_parses(page, monkeypatch):
    monkeypatch.setattr(ctl, "ask_node", lambda _config, command, _wait: {"command": command})
    for words in command_lines(page):
        try:
            parse(words)
        except (click.ClickException, launcher.InputError) as error:
            pytest.fail(f"{shlex.join(words)}: {error}")


def gist(line):
    """A line of output, without the frame, time and size that any change of the wire moves."""
    return " ".join(re.sub(r"^ *\d+ +[\d.]+ |\d+ B ", "", line).split())


@pytest.mark.parametrize("name", ["commands.md", "networks.md", "pricing.md", "search.md"])
def test_the_examples_on_the_butterflies_print_what_the_page_shows(
    name, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    blocks = [
        block
        for language, block in FENCE.findall((DOCS / name).read_text())
        if language == "console"
    ]
    examples = [each for block in blocks for each in block.replace("\\\n", " ").split("$ ")[1:]]
    examples = [each for each in examples if re.match(r"ncnet (\w+ butterfly|trace)", each)]
    assert examples
    for example in examples:
        command, *shown = example.splitlines()
        assert main(shlex.split(command)[1:]) == 0
        printed = [gist(line) for line in capsys.readouterr().out.splitlines()]
        assert [line for line in shown if line != "..." and gist(line) not in printed] == []
