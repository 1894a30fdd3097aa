"""Files as people save them: the one decoding step behind every reader, and paths as typed."""

import codecs
import os
import re
import stat
import unicodedata
from pathlib import Path

from femrel import limits
from femrel.errors import InputError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = "cp1252"
_OTHER_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "cp936", "cp949")
_SAMPLE = 4096
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# A few zeros may close a fixed-width field of words. Any others may stand where numbers were.
_PADDING = re.compile(r"(?<![\x00\r\n\d.])\x00{1,80}(?=\s)")
_LINE_END = re.compile(r"\r+\n|\r")


def read_text(path: str | os.PathLike[str], *, limit: int = limits.FILE_BYTES) -> str:
    """The text of a file in any common encoding, with every line ended by ``\\n``.

    A file that is missing, unreadable, binary or larger than ``limit`` bytes is an InputError.
    """
    data = read_bytes(path, limit)
    # DOS programs pad the end of a file with Ctrl-Z or zeros.
    text = data.decode(_encoding(data), errors="replace").lstrip("\ufeff").rstrip("\x00\x1a")
    sample = text[:_SAMPLE]
    if len(_CONTROL.findall(sample)) > len(sample) / 50:
        raise InputError(f"{path}: this is not a text file; unpack it, or save it as plain text.")
    if "\x00" in text:
        text = _PADDING.sub("", text)
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(f"{path}, line {line}: there are zero bytes here; fetch the file again.")
    return _LINE_END.sub("\n", text) if "\r" in text else text


def resolve_path(folder: str | os.PathLike[str], text: str) -> Path:
    """The file that ``text`` means, relative to ``folder``, whichever system it was typed on.

    Backslashes, stray spaces, capitals and the form of accents make no difference where just one
    file fits. Where none does the path comes back as typed, for its reader to refuse.
    """
    typed = Path(os.path.expanduser(text.strip().replace("\\", "/")))  # noqa: PTH111, never raises
    path = Path(folder)
    for part in typed.parts:
        path = _entry(path, part)
    return path


def read_bytes(path: str | os.PathLike[str], limit: int = limits.FILE_BYTES) -> bytes:
    """The content of a file; one that is missing, unreadable or too large is an InputError."""
    path = Path(path)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            what = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise InputError(f"{path}: this is {what}; give the name of a file.")
        limits.check_limit(status.st_size, limit, "bytes", path)
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read ({error.strerror}).") from None
    except ValueError:
        raise InputError(f"{str(path)!r} cannot be the name of a file.") from None


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each Latin letter and digit.
    sample = data[:_SAMPLE].rstrip(b"\x00")
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _WESTERN
    return "utf-8"


def _entry(folder: Path, name: str) -> Path:
    """The entry of ``folder`` called ``name``, or else the only one that is nearly so called."""
    try:
        if (folder / name).exists():
            return folder / name
        spellings = {_plain(spelling) for spelling in _spellings(name)}
        fitting = [entry for entry in folder.iterdir() if _plain(entry.name) in spellings]
    except (OSError, ValueError):
        fitting = []
    return fitting[0] if len(fitting) == 1 else folder / name


def _spellings(name: str) -> list[str]:
    """``name``, and what it was if its file's code page was not the Western one."""
    data = name.encode(_WESTERN, errors="replace")
    return [name, *(data.decode(page, errors="replace") for page in _OTHER_CODE_PAGES)]


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip().casefold()
