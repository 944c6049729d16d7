"""From the text of an argument to numbers, ranges and models."""

import math
from typing import Any

from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.model.registry import load_model
from bvpframe.text import parse_number

MOST_VALUES = 100_000


def parse_range(text: str, flag: str, may_fall: bool = False) -> list[float]:
    """`FROM:TO:STEP` with both ends included, even if the last step is shorter; or one number."""
    parts = [parse_number(part, flag) for part in text.split(":")]
    if len(parts) == 1:
        return parts
    if may_fall and len(parts) == 3 and parts[1] < parts[0]:
        return [-value for value in parse_range(f"{-parts[0]}:{-parts[1]}:{abs(parts[2])}", flag)]
    if len(parts) != 3 or parts[2] <= 0 or parts[1] < parts[0]:
        raise InputError(f"{flag}: '{text}' is not a range. Write FROM:TO:STEP, rising and with a positive step.")
    start, end, step = parts
    if (end - start) / step > MOST_VALUES:
        raise InputError(f"{flag}: '{text}' has more than {MOST_VALUES} values. Use a larger step.")
    return [*(start + k * step for k in range(math.ceil((end - start) / step - 1e-9))), end]


def parse_variation(text: str | None) -> dict[str, list[float]] | None:
    if text is None:
        return None
    name, equals, values = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"--vary {text} lacks its values. Write --vary KEY=FROM:TO:STEP.")
    return {name: [0.0 + value for value in parse_range(values, f"--vary {name}", may_fall=True)]}


def model_with(source: str, settings: list[str]) -> Model:
    model, changes = load_model(source), {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"--set {setting} lacks a value. Write --set KEY=VALUE.")
        changes[name] = _like(model.parameters.get(name, ""), text, f"--set {name}")
    return load_model(source, **changes) if changes else model


def _like(default: Any, text: str, what: str) -> Any:
    if isinstance(default, bool):
        if text.lower() not in ("true", "false"):
            raise InputError(f"{what} must be true or false, not '{text}'.")
        return text.lower() == "true"
    return text if isinstance(default, str) else parse_number(text, what)
