"""XML and HTML, parsed with no entity expanded and no outside reference followed."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import TypeAlias

from lxml import etree

from vppcast.readers.containers.tree import Tree, too_deep
from vppcast.readers.table.size import MAX_DEPTH
from vppcast_core.errors import InputError

Element: TypeAlias = etree._Element

# Each takes some 200 bytes of memory.
_MAX_TAGS = 5_000_000
_HTML = re.compile(r"<(!doctype\s+html|html|head|body|meta|style|div|tr)[\s>]", re.I)
_FIRST_TAG = re.compile(r"<(?![?!])([\w:.-]+)")


def is_markup(text: str) -> bool:
    """A header such as <DATE>,<TIME> is none."""
    return bool(re.match(r"\s*<[?!a-zA-Z](?![^<>\n]*>[,;\t|]<\w+>[,;\t|\n])", text))


def is_html(text: str) -> bool:
    """Whether a document starts as a web page does, or is a piece of one with a table in it."""
    first = _FIRST_TAG.search(text)
    if first is None:
        return False
    is_piece = re.fullmatch(r"(?i)table|h\d|p|b|br|font|span|center|title|link|script|form", first[1])
    return bool(_HTML.match(text, first.start()) or (is_piece and re.search(r"(?i)<t[dh][\s>]", text)))


def parse_xml(text: str, name: str) -> Element:
    if "<!ENTITY" in text:
        raise InputError(f"{name} declares entities, which are not followed; remove its DOCTYPE and write them out")
    parser = etree.XMLParser(
        encoding="utf-8", resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(_checked(text, name), parser)
    except etree.XMLSyntaxError as error:
        if "depth" in error.msg:
            raise too_deep(name) from None
        raise InputError(f"{name} is not valid XML ({error.msg[:200]}); correct it, or download it again") from None
    if (entity := next(root.iter(etree.Entity), None)) is not None:
        raise InputError(f"{name} uses the entity {entity.text}, which is not followed; write it out")
    return root


def parse_html(text: str, name: str) -> Element | None:
    parser = etree.HTMLParser(encoding="utf-8", no_network=True, remove_comments=True, remove_pis=True)
    try:
        root: Element | None = etree.fromstring(_checked(text, name), parser)
    except etree.XMLSyntaxError:
        return None
    # The parser forgives any fault but its own limits, at which it drops the rest of the page.
    if fatal := parser.error_log.filter_from_fatals():
        raise InputError(f"{name} is not a readable web page ({fatal[0].message[:200]}); save its table as CSV")
    return root


def _checked(text: str, name: str) -> bytes:
    if text.count("<") + text.count("=") > _MAX_TAGS:
        raise InputError(f"{name} holds more than {_MAX_TAGS:,} tags; split it, or save it as CSV or Parquet")
    return text.lstrip().encode(errors="replace")


def local_name(tag: object) -> str:
    """A tag or an attribute's name, without its namespace."""
    return str(tag).rpartition("}")[2]


def children(element: Element) -> Iterator[Element]:
    return element.iterchildren("*")


def text_at(element: Element, *path: str) -> str | None:
    """The text of the first element down this path of names, in any namespace."""
    return (element.findtext("/".join(f"{{*}}{name}" for name in path)) or "").strip() or None


def as_tree(root: Element, name: str) -> Tree:
    """Attributes and children become keys. A child is a list wherever any element of its parent's name repeats it."""
    repeated = set()
    for element in root.iter("*"):
        if len(element) > 1:
            counts = Counter(child.tag for child in children(element))
            repeated |= {(element.tag, tag) for tag, count in counts.items() if count > 1}

    def convert(element: Element, depth: int) -> Tree:
        if depth > MAX_DEPTH:
            raise too_deep(name)
        text = (element.text or "").strip() or None
        node: dict[str, Tree] = {local_name(key): value for key, value in element.items() if "XMLSchema" not in key}
        if not node and not len(element):
            return text
        if text:
            node[local_name(element.tag)] = text
        lists: dict[str, list[Tree]] = {}
        for child in children(element):
            if (element.tag, child.tag) in repeated:
                lists.setdefault(local_name(child.tag), []).append(convert(child, depth + 1))
            else:
                node[local_name(child.tag)] = convert(child, depth + 1)
        return node | lists

    return convert(root, 1)
