"""Writing a report's file, so that no slip and no failure spoils another."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sbrctl.errors import UserError


def check_output(path: Path, suffixes: tuple[str, ...], flag: str = "--output") -> None:
    # The ending keeps a slip of the hand from writing over the database or the config.
    if path.suffix.lower() not in suffixes or path.is_dir():
        endings = " or ".join(filter(None, (", ".join(suffixes[:-1]), suffixes[-1])))
        raise UserError(f"{flag} {path}: name a file that ends in {endings}.")
    if not path.parent.is_dir():
        raise UserError(f"{flag} {path}: the folder {path.parent} does not exist.")


@contextmanager
def replacing(path: Path, suffixes: tuple[str, ...]) -> Iterator[Path]:
    """A draft that takes the file's place only when whole."""
    check_output(path, suffixes)
    draft = path.with_name(f".sbrctl-{os.getpid()}.part")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise UserError(f"{path}: cannot be written: {error.strerror}.") from None
    finally:
        if draft.exists():
            draft.unlink()
