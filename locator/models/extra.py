"""The libraries of 3D models, which not every installation has."""

import importlib
from typing import Any

from ...core.errors import InputError


def library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise InputError(
            f"3D velocity models need {name} ({error}): pip install 'stopewatch[grid]'"
        ) from None
