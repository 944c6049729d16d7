"""Text to and from people: numbers, places, and files in whatever encoding their editor chose."""

import codecs
import math
import re
from collections.abc import Mapping
from pathlib import Path

from bvpframe.errors import InputError

_MARKS = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)}


def read_text(path: Path) -> str:
    """The file's text with plain newlines. A byte-order mark or a `coding:` line gives the encoding, else UTF-8."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    declared = re.match(rb"(?:[^\n]*\n)?#[^\n]*coding[:=][ \t]*([-\w.]+)", raw)
    fallback = declared[1].decode() if declared and not raw.startswith(codecs.BOM_UTF8) else "utf-8-sig"
    try:
        text = raw.decode(next((name for name, marks in _MARKS.items() if raw.startswith(marks)), fallback))
    except (UnicodeDecodeError, LookupError):
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text and does not mark its encoding. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_number(text: str, what: str) -> float:
    if re.fullmatch(r"\s*[-+]?\d*,\d+\s*", text):
        raise InputError(f"{what}: '{text}' has a decimal comma. Write {text.replace(',', '.')}.")
    try:
        value = float(text)
    except ValueError:
        raise InputError(f"{what}: '{text}' is not a number. Write it like 3.35 or 1e-2.") from None
    if not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {text}.")
    return value


def coordinates(place: Mapping[str, float], digits: int = 6, most: int = 6) -> str:
    """The first few, by name."""
    shown = [f"{name} = {value:.{digits}g}" for name, value in place.items()]
    return ", ".join(shown[:most] + ["..."] * (len(shown) > most))
