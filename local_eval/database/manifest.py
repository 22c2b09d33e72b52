"""``bbokit/manifest.json``: the format version, and what the studies were run with."""

import json
from pathlib import Path
from typing import Any

from local_eval.errors import UserError

FORMAT = 1
KIT_FOLDER = "bbokit"


def manifest_path(root: Path) -> Path:
    return root / KIT_FOLDER / "manifest.json"


def read_manifest(root: Path) -> dict[str, Any]:
    """The manifest; an empty one for a new database, or one that bayesmark wrote."""
    path = manifest_path(root)
    empty = {"format": FORMAT, "settings": {}, "optimizers": {}, "problems": {}, "packages": []}
    if not path.exists():
        return empty
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format"] > FORMAT:
            raise UserError(
                f"{root} has format {manifest['format']}, and this bbokit reads up to {FORMAT}; "
                "upgrade bbokit"
            )
        return empty | manifest
    except (ValueError, KeyError, TypeError):
        raise UserError(
            f"{path} is damaged; restore it, or delete it and run the same command to rebuild it"
        ) from None
