"""From the bytes of a problem file, as editors really save them, to TOML data."""

import codecs
import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

from zeroscape.problems.errors import InputError, quoted

MAX_FILE_BYTES = 16 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_PASTED = str.maketrans(
    dict.fromkeys("−–", "-")
    | dict.fromkeys("“”„", '"')
    | dict.fromkeys("‘’", "'")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\ufeff\x1a")
)
_BARE_KEY = re.compile(r"(?m)(^[ \t]*|[{,][ \t]*)(\w+)(?=[ \t]*=)")
_STRING_OR_COMMENT = re.compile(r"""("{3}.*?"{3}|'{3}.*?'{3}|"[^"\n]*"|'[^'\n]*'|#[^\n]*)""", re.DOTALL)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:64]:  # UTF-16 without a mark: ASCII characters have one empty byte
        return "utf-16-le" if data[1:64:2].count(0) > data[0:64:2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # A file does not record its code page. Accented letters come inside words, and Greek ones stand alone.
        letter = rb"[\xc0-\xd6\xd8-\xf6\xf8-\xff]"
        is_greek = re.search(letter, data) and not re.search(rb"[A-Za-z]%b|%b[A-Za-z]" % (letter, letter), data)
        return "cp1253" if is_greek else "cp1252"
    return "utf-8"


def _repaired(text: str) -> str:
    """`text` with pasted punctuation made plain, and with quotes round keys that are not ASCII."""
    pieces = _STRING_OR_COMMENT.split(text.translate(_PASTED))
    pieces[::2] = [
        _BARE_KEY.sub(lambda key: key[0] if key[2].isascii() else f'{key[1]}"{key[2]}"', piece) for piece in pieces[::2]
    ]
    return "".join(pieces)


def _explained(error: tomllib.TOMLDecodeError, text: str) -> InputError:
    position = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(position[1]) - 1].strip() if position else ""
    if re.search(r"=\s*-?\d+,\d", line):
        cure = "Write decimals with a point, not a comma."
    elif "overwrite" in str(error) or "twice" in str(error):
        cure = "Give each name once."
    else:
        cure = "Put expressions in quotes, and write numbers as 0.5 or 1e-3."
    return InputError(f"not valid TOML: {error}{f' in {quoted(line)}' if line else ''}. {cure}")


def parse_toml(text: str) -> dict[str, Any]:
    """TOML data, with decimals kept exactly as written."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        try:
            return tomllib.loads(text, parse_float=Decimal)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_repaired(text), parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise _explained(error, text) from None
    except RecursionError:
        raise InputError("its lists or tables are nested too deeply. Flatten them.") from None
    except (ValueError, ArithmeticError):
        raise InputError("a number in it is out of range. Rescale the problem.") from None


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"is larger than {MAX_FILE_BYTES >> 20} MiB. Write it as a Python function.")
    # What cannot be decoded is harmless in a comment, and is refused by name in an expression.
    return data.decode(_encoding(data), errors="replace")
