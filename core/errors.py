"""The error for input that a user can mend."""

import difflib
from collections.abc import Iterable
from pathlib import Path


class InputError(ValueError):
    """Bad input. The command line prints it without a traceback and exits 2."""

    def __init__(
        self, cause: str, file: Path | str | None = None, line: int | None = None, key: str | None = None
    ) -> None:
        super().__init__(cause, file, line, key)
        self.cause, self.file, self.line, self.key = cause, file, line, key

    def __str__(self) -> str:
        place = [str(self.file) if self.file else "", f"line {self.line}" if self.line else "", self.key]
        return ": ".join(part for part in (*place, self.cause) if part)


def suggest(word: str, known: Iterable[str]) -> str:
    """A phrase that offers the nearest known word, or lists them when none is near."""
    names = {name.casefold(): name for name in sorted(known)}
    if nearest := difflib.get_close_matches(word.casefold(), names, n=1, cutoff=0.5):
        return f"did you mean {names[nearest[0]]!r}?"
    shown = list(names.values())
    return f"known: {', '.join(shown[:20])}{', ...' if len(shown) > 20 else ''}"
