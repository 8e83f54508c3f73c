"""Files that are made from a graph: pictures, reports and exports."""

import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from zeroscape.graphstore import files
from zeroscape.loading import as_path
from zeroscape.problems.errors import InputError


def either(choices: Collection[str]) -> str:
    """`a, b or c`."""
    *others, last = choices
    return f"{', '.join(others)} or {last}" if others else last


def checked_output(given: Any, suffixes: Collection[str]) -> Path:
    path = as_path(given, "the output")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is {'a folder' if path.is_dir() else 'not a plain file'}. Give a file's name.")
    if path.exists() and files.is_database(path):
        raise InputError(f"{path}: is a database, which the output would destroy. Choose another name.")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: its ending names no format that this writes. End it in {either(suffixes)}.")
    if not path.resolve().parent.is_dir():
        raise InputError(f"{path}: its folder does not exist. Create the folder, or choose another.")
    if not files.is_writable(path):
        raise InputError(f"{path}: is read-only. Choose a place that you can write to.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` only once it is whole."""
    real = path.resolve()
    draft = real.with_name(f".zeroscape-{secrets.token_hex(6)}")
    try:
        yield draft
        os.replace(draft, real)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Free space, or choose another.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def replacing_text(path: Path) -> Iterator[TextIO]:
    with replacing(path) as draft, draft.open("x", encoding="utf-8", errors="replace", newline="") as file:
        yield file
