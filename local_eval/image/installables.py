"""Which of an upload's files the challenge installs, and in which order."""

import codecs
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Mapping

ORDER_FILE = "install_order.txt"
SUFFIXES = (".whl", ".zip", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz", ".tar")
UNREADABLE = (
    zipfile.BadZipFile,
    tarfile.TarError,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
)
_BUILD_FILE = re.compile(r"(\./)?([^/]+/)?(setup\.py|pyproject\.toml)")


def is_package(name: str, content: bytes) -> bool:
    """A wheel or a source archive at the upload's top, as opposed to an archive of data."""
    if "/" in name or not name.endswith(SUFFIXES):
        return False
    return name.endswith(".whl") or any(map(_BUILD_FILE.fullmatch, member_names(name, content)))


def member_names(name: str, content: bytes) -> list[str]:
    """The paths in an archive. One that cannot be read has none."""
    try:
        if name.endswith((".whl", ".zip")):
            with zipfile.ZipFile(io.BytesIO(content)) as zipped:
                return zipped.namelist()
        with tarfile.open(fileobj=io.BytesIO(content)) as tarred:
            return tarred.getnames()
    except UNREADABLE:
        return []


def listed_order(files: Mapping[str, bytes]) -> list[str]:
    lines = (line.strip() for line in text_lines(files.get(ORDER_FILE, b"")))
    return [line.removeprefix("./") for line in lines if line and not line.startswith("#")]


def text_lines(content: bytes) -> list[str]:
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell writes
    return content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace").splitlines()
