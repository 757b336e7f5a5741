"""Turns a failed check of settings into a message that names the key and the cause."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from ..errors import InputError, suggest

Model = TypeVar("Model", bound=BaseModel)


def validate(model: type[Model], data: Mapping[str, Any], file: Path | None = None, key: str = "") -> Model:
    """Check `data`, which stands under `key` in `file`. Raises InputError."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        error = min(failure.errors(), key=lambda e: e["type"] != "extra_forbidden")
    where = error["loc"]
    if error["type"] == "extra_forbidden":
        cause = f"unknown key; {suggest(str(where[-1]), _keys_at(model, where[:-1]))}"
    elif error["type"] == "missing":
        cause = "this key is required" if isinstance(where[-1], str) else "this value is missing"
    else:
        cause = error["msg"].removeprefix("Value error, ")
        secret = any(word in str(where) for word in ("password", "token", "secret", "url", "webhook"))
        if error["type"] != "value_error" and isinstance(error["input"], str | int | float) and not secret:
            cause = f"{cause[:1].lower()}{cause[1:]}, not {error['input']!r}"
    raise InputError(cause, file, key=(key + _path(data, where)).removeprefix("."))


def _path(data: Any, where: Sequence[str | int]) -> str:
    """The place as the user wrote it. Pydantic's also names the member of a union that it tried."""
    path = ""
    for depth, part in enumerate(where, 1):
        if isinstance(part, int):
            path += f"[{part + 1}]"
            data = data[part] if isinstance(data, list | tuple) and part < len(data) else None
        elif isinstance(data, Mapping):
            keys = {str(name).lower(): name for name in data} | {name: name for name in data}
            if part in keys or (depth == len(where) and part != data.get("kind")):
                path += f".{part}"
                data = data.get(keys.get(part))
    return path


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The models that a field's type mentions."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from models_in(inner)


def _keys_at(model: type[BaseModel], where: Sequence[str | int]) -> set[str]:
    models = [model]
    for part in where:
        found = [m.model_fields[part].annotation for m in models if part in m.model_fields]
        tagged = [m for m in models if any(part in get_args(f.annotation) for f in m.model_fields.values())]
        models = [inner for annotation in found for inner in models_in(annotation)] or tagged or models
    return {field.alias or name for m in models for name, field in m.model_fields.items()}
