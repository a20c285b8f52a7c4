"""Parse a machine's XML file within limits, and tell which kind it is."""

import io
import re
from xml.etree.ElementTree import Element, ParseError

from ecgdev.formats.foreign import EXPORT
from ecgdev.formats.registry import Format, Opened, Rank, Source
from ecgdev.formats.text import damaged, read_text
from firmware_proto.errors import InputError

MAX_DEPTH = 64
MAX_ELEMENTS = 1_000_000

_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*>")
_PROLOGUE = r"(?>\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*(?:\[.*?\]\s*)?>)*+"
_ROOT = re.compile(rf"{_PROLOGUE}<(?:[\w.-]+:)?([A-Za-z][\w.-]*)[\s>/]", re.DOTALL)


def root_name(source: Source) -> str | None:
    """The name of the outermost element, if the file begins as XML."""
    match = _ROOT.match(source.head_text)
    return match[1] if match else None


def parse_xml(source: Source) -> Element:
    """The tree, without namespaces. Entities are refused, and no other file is ever opened."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    # An editor that changes the encoding leaves the declaration as it was, so the bytes decide.
    text = _DECLARATION.sub("", read_text(source.path))
    depth = count = 0
    try:
        for event, element in iterparse(io.BytesIO(text.encode()), ("start", "end")):
            if event == "end":
                depth -= 1
                element.tag = element.tag.rpartition("}")[2]
            elif (depth := depth + 1) > MAX_DEPTH:
                raise InputError(f"is nested deeper than the limit of {MAX_DEPTH} XML elements")
            elif (count := count + 1) > MAX_ELEMENTS:
                raise InputError(f"has more than the limit of {MAX_ELEMENTS} XML elements")
    except DefusedXmlException:
        raise InputError("declares XML entities, which are not safe: remove them") from None
    except ParseError as error:
        raise damaged("XML", str(error)) from None
    return element


def _is_other_xml(source: Source) -> bool:
    is_named = source.suffix == ".xml" and source.head_text.lstrip().startswith("<")
    return is_named or bool(_DECLARATION.match(source.head_text))


def _refuse(source: Source) -> Opened:
    name = parse_xml(source).tag
    raise InputError(f"is XML of the kind <{name[:40]}>, not aECG, GE MUSE or Philips: {EXPORT}")


FORMATS = [Format("other XML", _is_other_xml, _refuse, Rank.FOREIGN)]
