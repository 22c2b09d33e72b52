"""Turns the trace of one study's code into what that code read and what it wrote."""

import ast
import contextlib
import json
import os
import re
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from local_eval.usercode import inputs, sources
from local_eval.usercode.inputs import Input
from local_eval.usercode.parsing import parse
from local_eval.usercode.scratch import scratch_folder
from local_eval.usercode.tracing import Access, Stamp, stamp

# Compiled libraries open files of these kinds themselves, which leaves no audit event. So the
# names in the user's source stand in for reads, and a change during a study stands for a write.
_READ_UNSEEN = (".h5", ".hdf5", ".nc", ".parquet", ".feather", ".arrow", ".onnx", ".safetensors")
_WRITTEN_UNSEEN = re.compile(r"\.(h5|hdf5|pt|pth|ckpt|keras|safetensors|model)\b|checkpoint")

_SYSTEM = (
    *("/proc/", "/sys/", "/dev/", "/etc/", "/run/", "/bin/", "/sbin/", "/lib/", "/lib64/"),
    *("/usr/bin/", "/usr/sbin/", "/usr/lib/", "/usr/lib64/", "/usr/share/"),
)
_CACHES = tuple(os.path.expanduser(f"~/{name}/") for name in (".cache", ".config/matplotlib"))
_KIT = tuple(f"{sources.KIT_ROOT / name}/" for name in ("bbokit", "submissions", "local_eval"))
# An upgrade of the kit may replace these. The manifest lists their versions.
_KIT_STACK = {"bayesmark", "bbokit", "local_eval", "numpy", "scipy", "submissions"}

_MOST_WATCHED_LISTINGS, _MOST_WATCHED_NAMES = 20, 500  # they are listed after each evaluation


@dataclass
class Usage:
    """Keys as in ``inputs``.

    Attributes:
        read: What was read, as it was then.
        written: What the code wrote itself.
        fresh: Files that were made after the study began and then read, most likely by a program
            that the code started.
        changed: Files that were read both before and after a change that the code did not make.
    """

    read: dict[str, Input] = field(default_factory=dict)
    written: set[str] = field(default_factory=set)
    fresh: set[str] = field(default_factory=set)
    changed: set[str] = field(default_factory=set)

    def __bool__(self) -> bool:
        return bool(self.read or self.written or self.fresh or self.changed)

    def add(self, later: "Usage") -> None:
        for key, found in later.read.items():
            if self.read.setdefault(key, found).digest != found.digest:
                self.changed.add(key)
        self.written |= later.written
        self.fresh |= later.fresh
        self.changed |= later.changed


class Tracker:
    """``trace`` names the file for ``tracing`` to write to."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._scratch = scratch_folder()
        self.trace = os.path.join(self._scratch.name, "trace")
        self._file = open(self.trace, "x+b")  # noqa: SIM115
        self._began = os.stat(self.trace).st_mtime_ns  # by the clock that dates files
        self._unfinished_line = b""
        self._all, self._news = Usage(), Usage()
        self._watched: dict[str, Stamp | None] = {}
        self._listed: set[str] = set()
        self._listings: dict[str, list[str] | None] = {}  # the names first found, by key

    def close(self) -> None:
        self._file.close()
        self._scratch.cleanup()

    def poll(self) -> Usage:
        """What is new since the last call."""
        *lines, self._unfinished_line = (self._unfinished_line + self._file.read()).split(b"\n")
        notes = [(Access(access), path, then) for access, path, then in map(json.loads, lines)]
        notes = [note for note in notes if not self._is_ignored(note[1])]
        for access, path, _ in notes:  # first, so that no output is taken for an input
            if access is Access.WRITE:
                self._wrote(path)
            elif access is Access.LIST:
                self._listed.add(path)
                self._list(path)
        for access, path, then in notes:
            if access in (Access.READ, Access.UPDATE):
                watch = access is Access.UPDATE or _may_be_written_unseen(path)
                self._read(path, tuple(then) if then else None, watch)
        for path, then in list(self._watched.items()):
            if stamp(path) != then:
                self._wrote(path)
        self._watch_listings()
        news, self._news = self._news, Usage()
        self._all.add(news)
        return news

    def _is_ignored(self, path: str) -> bool:
        if not os.path.isabs(self._key(path)):
            return False
        return path.startswith((*_SYSTEM, *_CACHES, *_KIT)) or ".egg-info" in path

    def _key(self, path: str) -> str:
        return inputs.key_of(path, self._folder)

    def _wrote(self, path: str) -> None:
        self._watched.pop(path, None)
        if self._key(path) not in self._all.written:
            self._news.written.add(self._key(path))

    def _read(self, path: str, then: Stamp | None, watch: bool) -> None:
        key, is_code = self._key(path), path.endswith(".py")
        if key in self._all.written or key in self._news.written:
            return
        if watch and (then or not os.path.isabs(key)):
            self._watched.setdefault(path, then)
        if then is None:
            # A file that was looked for in vain, such as optional settings, may appear later.
            if not is_code and not os.path.isabs(key) and not os.path.isdir(path):
                self._watched.setdefault(path, None)
                self._record(key, Input(inputs.MISSING))
            return
        is_known = key in self._all.read or key in self._news.read
        if not is_code and not is_known and self._is_fresh(then):
            self._news.fresh.add(key)
            return
        found = inputs.read_input(key, self._folder)
        if found.stamp != then:  # what was read is gone
            self._news.changed.add(key)
        elif self._record(key, found):
            if is_code:
                self._read_code(path, found)
            else:
                self._read_listing(path)

    def _record(self, key: str, found: Input) -> bool:
        """Whether the key is new."""
        known = self._all.read.get(key) or self._news.read.get(key)
        if known is None:
            self._news.read[key] = found
        elif known.digest != found.digest:
            self._news.changed.add(key)
        return known is None

    def _is_fresh(self, found: Stamp) -> bool:
        _, written_at, changed_at = found
        return min(written_at, changed_at) > self._began

    def _is_crowded(self, folder: str) -> bool:
        """Whether it holds much else, as the user's own folder and those above it do."""
        return Path(self._folder).is_relative_to(folder) or folder == tempfile.gettempdir()

    def _list(self, folder: str) -> None:
        key = f"{inputs.LISTING}{self._key(folder)}/*"
        if self._is_crowded(folder) or key in self._listings:
            return
        if os.path.isdir(folder) and os.stat(folder).st_ctime_ns > self._began:
            self._news.written.add(key)
        else:
            self._record_listing(key)

    def _record_listing(self, key: str) -> None:
        if key not in self._listings:
            self._listings[key] = self._names(key)
            self._record(key, inputs.read_input(key, self._folder))

    def _watch_listings(self) -> None:
        """A folder in which checkpoints appear is an output."""
        for key, names in list(self._listings.items())[:_MOST_WATCHED_LISTINGS]:
            if key not in self._all.written and len(names or ()) < _MOST_WATCHED_NAMES:
                new = set(self._names(key) or ()) - set(names or ())
                if any(map(_may_be_written_unseen, new)):
                    self._news.written.add(key)

    def _names(self, key: str) -> list[str] | None:
        return inputs.listed_names(os.path.join(self._folder, key.removeprefix(inputs.LISTING)))

    def _read_listing(self, path: str) -> None:
        """Code that lists a crowded folder and reads a file there would read its like too."""
        folder, suffix = os.path.dirname(path), os.path.splitext(path)[1]
        key = f"{inputs.LISTING}{self._key(folder)}/*{suffix}"
        if folder in self._listed and self._is_crowded(folder):
            self._record_listing(key)

    def _read_code(self, path: str, found: Input) -> None:
        if os.path.isabs(self._key(path)):
            self._record(inputs.MODULE + _import_path(Path(path)), Input(found.digest))
        source = Path(path).read_bytes()
        packages = {name.partition(".")[0] for name in sources.imported_modules(source)}
        for package in sorted(packages - _KIT_STACK):
            if inputs.installed_place(package):
                key = inputs.PACKAGE + package
                self._record(key, inputs.read_input(key, self._folder))
        strings = _strings(source)
        names = [s for s in strings if s.endswith(_READ_UNSEEN) or _may_be_written_unseen(s)]
        bases = {self._folder, os.path.dirname(path)} if names else set()
        # A path is often joined from the name of a folder and that of a file.
        bases |= set(filter(os.path.isdir, (os.path.join(b, s) for b in bases for s in strings)))
        for name in names:
            for base in bases:
                self._named(os.path.normpath(os.path.join(base, name)))

    def _named(self, path: str) -> None:
        current = stamp(path)
        if _may_be_written_unseen(path):
            self._watched.setdefault(path, None if current and self._is_fresh(current) else current)
        if path.endswith(_READ_UNSEEN) and current:
            self._read(path, current, watch=False)


def _may_be_written_unseen(path: str) -> bool:
    name = os.path.basename(path)
    return bool(_WRITTEN_UNSEEN.search(name)) and not name.endswith(".py")


def _import_path(path: Path) -> str:
    """The path from the top of the file's package, which is the same on any machine."""
    top = path.parent
    while (top / "__init__.py").exists() and top != top.parent:
        top = top.parent
    return path.relative_to(top).as_posix()


def _strings(source: bytes) -> set[str]:
    """The string constants that could be paths."""
    with contextlib.suppress(SyntaxError):
        constants = [n.value for n in ast.walk(parse(source)) if isinstance(n, ast.Constant)]
        return {text for text in constants if isinstance(text, str) and text.isprintable()}
    return set()
