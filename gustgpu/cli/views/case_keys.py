"""Shows identified values as the keys of a case file."""

import json
from typing import Any

from gustgpu.cli.terminal import printable


def print_key(name: str, value: Any) -> None:
    print(printable(f"{name} = {as_toml(value)}"))


def as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(float(f"{value:.4g}"))
