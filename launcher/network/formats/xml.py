"""Untrusted XML as a small tree that knows its line numbers, with no entities and no namespaces."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from launcher.network.limits import check_nesting
from ncnode.model.errors import InputError


@dataclass(frozen=True, slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def each(self, tag: str) -> list["Element"]:
        """The children with this tag."""
        return [child for child in self.children if child.tag == tag]

    def below(self, tag: str) -> Iterator["Element"]:
        """The elements with this tag at any depth."""
        for child in self.children:
            if child.tag == tag:
                yield child
            if child.children:
                yield from child.below(tag)


def parse(text: str) -> Element:
    """The root element of `text`."""
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate()
    stack = [Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        check_nesting(len(stack))
        stack.append(
            Element(tag.rpartition(":")[2], attributes, skipped + parser.CurrentLineNumber)
        )
        stack[-2].children.append(stack[-1])

    def refuse(*_declaration: object) -> None:
        raise InputError("XML entities and attribute defaults are refused, since they can expand")

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _tag: stack.pop()
    parser.CharacterDataHandler = lambda piece: stack[-1].pieces.append(piece)
    parser.EntityDeclHandler = parser.AttlistDeclHandler = parser.SkippedEntityHandler = refuse
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        problem = expat.ErrorString(error.code)
        raise InputError(f"line {skipped + error.lineno}: not valid XML: {problem}") from None
    except InputError as error:
        raise InputError(f"line {skipped + parser.CurrentLineNumber}: {error}") from None
    return stack[0].children[0]
