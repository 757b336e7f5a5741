"""Writes TOML for people to read."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w


def document(table: Mapping[str, Any], path: str = "", *, keep_empty: bool = False) -> str:
    """Unlike tomli_w's own layout, this keeps a list of numbers on one line. None is left out."""
    values, tables = "", ""
    for key, value in table.items():
        if value is None:
            continue
        name = tomli_w.dumps({key: 0}).removesuffix(" = 0\n")
        inner = partial(document, path=f"{path}{name}.", keep_empty=keep_empty)
        if isinstance(value, dict):
            tables += f"\n[{path}{name}]\n{inner(value)}" if value or keep_empty else ""
        elif (
            isinstance(value, list | tuple)
            and (value or not path)
            and all(isinstance(item, dict) for item in value)
        ):
            tables += "".join(f"\n[[{path}{name}]]\n{inner(item)}" for item in value)
        else:
            values += f"{name} = {literal(value)}\n"
    return values + tables if path else tables.lstrip()


def literal(value: Any) -> str:
    """A value as TOML, on one line."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(literal, value))}]"
    return tomli_w.dumps({"v": str(value) if isinstance(value, Path) else value}).removeprefix("v = ").strip()
