"""Text, attributes and numbers in an XML tree."""

from xml.etree.ElementTree import Element


def text_of(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def number_in(text: str, default: float) -> float:
    return float(text.replace(",", ".")) if text else default


def attribute_of(element: Element, path: str, name: str) -> str:
    child = element.find(path)
    return "" if child is None else child.get(name, "").strip()
