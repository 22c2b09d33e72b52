"""Zips, read with care and written reproducibly."""

import io
import stat
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path, PurePosixPath, PureWindowsPath

from local_eval.errors import UserError

MAX_UNPACKED_BYTES = 512 * 2**20
MAX_ENTRIES = 20_000


def read_zip(path: Path) -> dict[str, bytes]:
    """The files of a zip, by relative path. Refuses paths that leave its folder, and links."""
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
            # zipfile never reads more than an entry's stated size, so the sum is a true bound.
            size = sum(entry.file_size for entry in entries)
            if size > MAX_UNPACKED_BYTES or len(entries) > MAX_ENTRIES:
                raise UserError(
                    f"{path} unpacks to {size >> 20} MiB in {len(entries)} files; "
                    f"the limit is {MAX_UNPACKED_BYTES >> 20} MiB and {MAX_ENTRIES} files"
                )
            files = {}
            for entry in entries:
                name = _safe_name(entry, path)
                if not entry.is_dir():
                    with archive.open(entry) as file:
                        files[name] = file.read(entry.file_size)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise UserError(f"{path} is not a readable zip: {error}") from None
    nested = [name for name in files if name.endswith("/optimizer.py")]
    if "optimizer.py" not in files:
        hint = f", only {nested[0]}; zip the folder's contents, not the folder" if nested else ""
        raise UserError(f"{path} has no optimizer.py at its top{hint}")
    return files


def _safe_name(entry: zipfile.ZipInfo, path: Path) -> str:
    name = PurePosixPath(entry.filename.replace("\\", "/"))
    if name.is_absolute() or ".." in name.parts or PureWindowsPath(entry.filename).drive:
        raise UserError(f"{path} holds {entry.filename!r}, a path outside its own folder")
    if stat.S_ISLNK(entry.external_attr >> 16):
        raise UserError(f"{path} holds {entry.filename!r}, a symbolic link; zip the file itself")
    return str(name)


def write_files(files: Mapping[str, bytes], folder: Path) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def zip_bytes(files: Mapping[str, bytes]) -> bytes:
    """A zip with fixed order, dates and modes, so that the same files give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in sorted(files.items()):
            entry = zipfile.ZipInfo(name, date_time=(1980, 1, 1, 0, 0, 0))
            entry.external_attr = (stat.S_IFREG | 0o644) << 16
            entry.create_system = 3
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
