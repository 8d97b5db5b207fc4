"""How the XML files of a simulated product are written."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

NOTICE = "SIMULATED by SwaySAR. This is not an observation, and not a product of ESA or Copernicus."
_DECLARATION = b'<?xml version="1.0" encoding="UTF-8"?>'


def marked(text: bytes) -> bytes:
    """Return an XML file with the notice as a comment on its first line, after the declaration.

    GMTSAR skips one line, and takes the next for the root.
    """
    head = re.match(rb"(?:\xef\xbb\xbf)?(<\?xml[^>]*>)?\s*", text)
    assert head is not None
    return (head[1] or _DECLARATION) + f"<!-- {NOTICE} -->\n".encode() + text[head.end() :]


def written(root: Element) -> bytes:
    """Return an element as a marked XML file with one element to a line, which is how GMTSAR reads it."""
    ElementTree.indent(root)
    return marked(ElementTree.tostring(root, "unicode").encode() + b"\n")


def add_texts(parent: Element, **texts: object) -> None:
    """Add a child with each name and text."""
    for name, text in texts.items():
        SubElement(parent, name).text = str(text)
