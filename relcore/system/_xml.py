"""XML elements that know their lines, read by the standard library's parser within limits."""

import os
from typing import Any, NoReturn
from xml.parsers import expat

from relcore._base.errors import InputError

MAX_BYTES = 32 * 2**20
MAX_DEPTH = 200


class Element:
    """``target`` is for the reader to note what the element refers to."""

    __slots__ = ("attributes", "children", "file", "line", "tag", "target")
    target: int

    def __init__(self, tag: str, attributes: dict[str, str], file: str, line: int) -> None:
        self.tag, self.attributes, self.file, self.line = tag, attributes, file, line
        self.children: list[Element] = []

    def refuse(self, reason: str) -> NoReturn:
        raise InputError(f"{self.file}, line {self.line}: {reason}") from None

    def get(self, attribute: str) -> str:
        if not (value := self.attributes.get(attribute, "").strip()):
            self.refuse(f"<{self.tag}> needs the attribute {attribute!r}")
        return value


def read_xml(path: Any) -> Element:
    """The root element. Only a label may hold text."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the path of a file, not {type(path).__name__}")
    name = os.path.basename(os.fsdecode(path))
    with open(path, "rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_BYTES // 2**20} MiB")

    parser = expat.ParserCreate()
    stack = [Element("", {}, name, 0)]

    def refuse(reason: str) -> NoReturn:
        Element("", {}, name, parser.CurrentLineNumber).refuse(reason)

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag, attributes, name, parser.CurrentLineNumber)
        stack[-1].children.append(element)
        if len(stack) > MAX_DEPTH:
            refuse(f"elements are nested past the depth limit of {MAX_DEPTH}")
        stack.append(element)

    def text(words: str) -> None:
        if not words.isspace() and stack[-1].tag != "label":
            refuse(f"<{stack[-1].tag}> must hold no text, but has {words.strip()[:40]!r}")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: stack.pop()
    parser.CharacterDataHandler = text
    # Entities can only be declared in a DTD, so none is ever expanded or fetched.
    parser.StartDoctypeDeclHandler = lambda *_: refuse("a DTD (<!DOCTYPE>) is not allowed")
    try:
        parser.Parse(content, True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(f"{name} is not well-formed XML: {error}") from None
    return stack[0].children[0]
