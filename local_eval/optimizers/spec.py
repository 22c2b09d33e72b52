"""Reads ``OPT`` arguments: a name, folder or zip, then optional ``:key=value,key=value``."""

import ast
import json
import re
import tempfile
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from local_eval.errors import UserError, require_extra, unknown
from local_eval.optimizers.baselines import BASELINES, RANDOM_SEARCH
from local_eval.usercode import sources
from local_eval.usercode.archives import read_zip, write_files

_WORDS = {"true": True, "false": False, "none": None}


@dataclass(frozen=True)
class OptimizerSpec:
    """An optimizer and its options. Nothing of it has been imported yet.

    Attributes:
        label: Its name on the leaderboard.
        module: For the kit's own, ``module`` or ``module:class``.
        folder, entry: For a user's, the folder and the file in it to run.
        options: Keyword arguments. The value of ``inner`` is another spec.
        code: A fingerprint of its source.
    """

    label: str
    module: str = ""
    folder: str = ""
    entry: str = "optimizer.py"
    options: dict[str, Any] = field(default_factory=dict)
    code: str = ""

    @property
    def stored_name(self) -> str:
        """Its name in bayesmark's files, where ``_`` separates the parts of a name."""
        return self.label.replace("_", "-")

    @property
    def plain_options(self) -> dict[str, Any]:
        return {
            key: f"{value.label}@{value.version}" if isinstance(value, OptimizerSpec) else value
            for key, value in self.options.items()
        }

    @property
    def version(self) -> str:
        """Differs whenever the code or the options do."""
        options = repr(sorted(self.plain_options.items())).encode()
        return sources.fingerprint({"code": self.code.encode(), "options": options})

    def with_options(self, label: str, **options: Any) -> "OptimizerSpec":
        return replace(self, label=label, options={**self.options, **options})


def submission_names() -> list[str]:
    folders = (sources.KIT_ROOT / "submissions").glob("*/optimizer.py")
    return sorted(path.parent.name for path in folders)


def resolve(text: str, opt_root: Path = Path()) -> OptimizerSpec:
    """The spec for one ``OPT``. Names are also looked up in ``opt_root`` and its config.json."""
    target, _, option_text = (text, "", "") if Path(text).exists() else text.partition(":")
    spec = _find(target, opt_root)
    options = _parse_options(option_text, text)
    label = options.pop("as", None) or spec.label + (f":{option_text}" if option_text else "")
    spec = spec.with_options(label, **options)
    if isinstance(spec.options.get("inner"), str) and spec.module:
        spec = spec.with_options(label, inner=resolve(spec.options["inner"], opt_root))
    return spec


@cache
def module_code(module: str) -> str:
    """The fingerprint of one of the kit's own optimizers, as installed on this machine."""
    return sources.fingerprint(sources.kit_files([module.partition(":")[0]]))


def _find(target: str, opt_root: Path) -> OptimizerSpec:
    name = RANDOM_SEARCH if target == "random" else target
    configured = _read_config(opt_root)
    if name in BASELINES:
        for needed in BASELINES[name].needs:
            _require_peer(needed, name)
        module = f"local_eval.optimizers.baselines.{BASELINES[name].target}"
        return OptimizerSpec(name, module, code=module_code(module))
    if name in configured:
        return _from_file(name, *configured[name])
    if name in submission_names():
        module = f"submissions.{name}.optimizer"
        return OptimizerSpec(name, module, code=module_code(module))
    for path in (opt_root / target, Path(target).expanduser()):
        if target and path.exists():
            return _from_path(path.resolve())
    if re.search(r"[/\\]|\.(zip|py)$", target):
        raise UserError(f"{target} does not exist; give a folder with an optimizer.py, or a zip")
    raise unknown("optimizer", target, [*submission_names(), *BASELINES, *configured])


def _require_peer(module: str, name: str) -> None:
    try:
        require_extra(module, "torch" if module == "torch" else "peers", name)
    except UserError:
        if module != "hebo":
            raise
        raise UserError(
            "hebo pins an old numpy, so it is in no extra: install the extras peers and torch, "
            "then run pip install --no-deps HEBO==0.3.6 disjoint-set"
        ) from None


def _from_path(path: Path) -> OptimizerSpec:
    if path.is_file() and path.suffix == ".py":
        return _from_file(path.parent.name if path.stem == "optimizer" else path.stem, path, {})
    label = path.name
    if path.is_file():
        label, files = path.stem, read_zip(path)
        path = Path(tempfile.mkdtemp(dir=_scratch().name))
        write_files(files, path)
    entry = path / "optimizer.py"
    if not entry.is_file():
        raise UserError(f"{label} has no optimizer.py; `bbokit new NAME` makes a working folder")
    for root in (path, path.parent):
        entries = [options for file, options in _read_config(root).values() if file == entry]
        if len(entries) == 1:
            return _from_file(label, entry, entries[0])
    return _from_file(label, entry, {})


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    """Holds unpacked zips until this process ends."""
    return tempfile.TemporaryDirectory(prefix="bbokit-")


def _from_file(label: str, entry: Path, options: dict[str, Any]) -> OptimizerSpec:
    if not entry.is_file():
        raise UserError(f"config.json gives {entry} for {label}, which does not exist")
    files = sources.folder_files(entry.parent, inputs_only=True)
    code = sources.fingerprint(sources.kit_files_used_by(files) | files | {"": entry.name.encode()})
    return OptimizerSpec(label, "", str(entry.parent), entry.name, options, code)


def _read_config(root: Path) -> dict[str, tuple[Path, dict[str, Any]]]:
    """The entries of bayesmark's ``{name: [file, keyword arguments]}``; others are passed over."""
    path = root / "config.json"
    if not path.is_file():
        return {}
    try:
        config = json.loads(path.read_bytes())
    except ValueError as error:
        raise UserError(f"{path} is not valid JSON: {error}") from None
    found = {}
    for name, entry in config.items() if isinstance(config, dict) else ():
        match entry:
            case [str(file), dict(options)]:
                found[name] = ((root / file).resolve(), options)
    return found


def _parse_options(option_text: str, whole: str) -> dict[str, Any]:
    options: dict[str, Any] = {}
    # A comma or colon ends a value only where another key follows.
    for item in re.split(r"[,:](?=[\w-]+=)", option_text) if option_text else ():
        key, equals, value = item.partition("=")
        if not equals or not value:
            raise UserError(f"cannot read {item!r} in {whole!r}; write options as NAME:key=value")
        options[key.replace("-", "_")] = value if key == "as" else _parse_value(value)
    return options


def _parse_value(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    for parse in (ast.literal_eval, float):
        try:
            return parse(text)
        except (ValueError, SyntaxError):
            continue
    return text
