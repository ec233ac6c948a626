"""Turning a file, however it was saved, into clean text. All untrusted input passes here."""

import codecs
import importlib
import io
import re
from pathlib import Path

from launcher.network.limits import MAX_FILE_BYTES, check_nesting
from ncnode.model.errors import InputError

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_COMPRESSED = {rb"\x1f\x8b": "gzip", rb"BZh\d(?:1AY|\x17rE)": "bz2", rb"\xfd7zXZ": "lzma"}
"""How a compressed file starts, and the module that unpacks it."""
_NOT_TEXT = {
    rb"PK\x03\x04": "a zip archive or a workbook; unpack it, or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar(?:\0|  \0)": "an archive; unpack it first",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB MAT-file; save the links with writematrix",
    rb"\x93NUMPY": "a numpy .npy file; save the links with numpy.savetxt",
    rb"\x80[\x02-\x05]": "a Python pickle; save the graph as GraphML",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a picture or a PDF document, not a network file",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file that it stands for",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.-]{1,40})["']""")
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "surrogateescape") for byte in range(0x80, 0x100)
}
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
"""The fence that surrounds text which was copied from Markdown."""
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")


def read_text(path: Path) -> tuple[str, list[str]]:
    """The text of a file or pipe with plain line ends, and a note if its encoding was a guess."""
    text, notes = _decode(_read_bytes(path))
    # DOS tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    text = text.replace("\r\n", "\n")
    text = text.replace("\r", "\n")
    if text.startswith("```"):
        text = _FENCE.sub("", text)
    if control := _CONTROL.search(text):
        raise InputError(f"line {line_at(text, control.start())} holds binary data, not text")
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text, notes


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None
    too_large = f"larger than the limit of {MAX_FILE_BYTES >> 20} MiB"
    if len(data) > MAX_FILE_BYTES:
        raise InputError(too_large)
    for start, module in _COMPRESSED.items():
        if re.match(start, data):
            data = _unpack(data, module)
            if len(data) > MAX_FILE_BYTES:
                raise InputError(f"{too_large} once it is unpacked")
    for start, what in _NOT_TEXT.items():
        if re.match(start, data, re.DOTALL):
            raise InputError(f"this is {what}")
    return data


def _unpack(data: bytes, module: str) -> bytes:
    """Decompress `data`, but stop one byte past the limit on a file's size."""
    try:
        with importlib.import_module(module).open(io.BytesIO(data)) as file:
            unpacked: bytes = file.read(MAX_FILE_BYTES + 1)
    except ImportError:
        raise InputError(f"this Python has no {module} module; unpack the file first") from None
    except EOFError:
        raise InputError("the compressed file is cut short") from None
    except Exception as error:  # The three modules' errors have no other common base.
        raise InputError(f"the compressed file is damaged: {error}") from None
    return unpacked


def _decode(data: bytes) -> tuple[str, list[str]]:
    if encoding := _marked_encoding(data):
        return _decode_as(data, encoding), []
    try:
        return data.decode(), []
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if (declared := _DECLARED.match(data)) and not declared[1].lower().startswith(b"utf"):
        return _decode_as(data, declared[1].decode()), []
    # Only the bytes that are not UTF-8 are guessed at, since two editors may have had the file.
    text = data.decode(errors="surrogateescape").translate(_WINDOWS_1252)
    if unknown := re.search("[\udc80-\udcff]", text):
        line = line_at(text, unknown.start())
        raise InputError(f"line {line} is neither UTF-8 nor Windows-1252; save the file as UTF-8")
    return text, [f"Line {line} is not UTF-8, so such text was read as Windows-1252."]


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark shows itself by the zero byte beside each ASCII character.
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + 1:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; save the file as UTF-8") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is not text in {encoding}; save the file as UTF-8") from None


def line_at(text: str, offset: int) -> int:
    """The line, counted from 1, that holds `text[offset]`."""
    return text.count("\n", 0, offset) + 1


def check_brackets(code: str) -> None:
    """Refuse deep nesting before a recursive parser meets it. `code` holds no strings."""
    depth = 0
    for bracket in re.finditer(r"[][{}]", code):
        depth += 1 if bracket[0] in "[{" else -1
        check_nesting(depth)
