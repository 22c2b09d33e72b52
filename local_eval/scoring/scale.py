"""The scale of a score: for each problem, the losses that count as 100 and as 0."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from local_eval.database.files import GENERALIZATION, VISIBLE
from local_eval.database.manifest import KIT_FOLDER
from local_eval.database.reader import Database, Study
from local_eval.errors import UserError
from local_eval.optimizers.baselines import RANDOM_SEARCH

KIT_FILE = Path(__file__).with_name("kit-scale.json")
_OWN = "this run's own best and median random draw (compares within this run only)"


class Scale(NamedTuple):
    """``best`` and ``clip`` give each problem's pair (visible, generalization)."""

    name: str
    best: dict[str, Sequence[float]]
    clip: dict[str, Sequence[float]]

    def require(self, problems: Iterable[str]) -> None:
        missing = sorted(set(problems) - set(self.best))
        if missing:
            more = f" and {len(missing) - 1} more" if missing[1:] else ""
            raise UserError(f"{self.name} lacks {missing[0]}{more}; use --baseline own")


def kit_scale() -> Scale:
    """The entries of every scale file that the kit ships."""
    entries = {}
    for path in sorted(KIT_FILE.parent.glob("kit-scale*.json")):
        entries |= json.loads(path.read_bytes())
    best, clip = ({name: entry[key] for name, entry in entries.items()} for key in ("best", "clip"))
    return Scale("the kit's scale", best, clip)


def fixed_scale(source: str | None, problems: Iterable[str] = ()) -> Scale | None:
    """The scale that ``--baseline`` asks for; ``None`` if it is to come from the database."""
    if source is None or source == "own":
        return None
    if is_kit(source):
        scale = kit_scale()
        if source == "kit-or-own" and not set(problems) <= set(scale.best):
            return None
    else:
        scale = read_scale(source)
    scale.require(problems)
    return scale


def is_kit(source: str) -> bool:
    """A user's file of the same name comes first."""
    return source in ("kit", "kit-or-own") and not Path(source).is_file()


def read_scale(source: str) -> Scale:
    """Read a baseline file in bayesmark's format."""
    path = Path(source)
    try:
        data = json.loads(path.read_bytes())["data"]
        problems, objectives = (data["coords"][axis]["data"] for axis in ("function", "objective"))
        columns = [objectives.index(VISIBLE), objectives.index(GENERALIZATION)]
        tables = []
        for key in ("best", "clip"):
            variable = data["data_vars"][key]
            values = np.array(variable["data"], dtype=float)
            tables.append((values if variable["dims"][0] == "function" else values.T)[:, columns])
        best, clip = tables
        if not (np.isfinite(tables).all() and (best < clip).all() and len(best) == len(problems)):
            raise ValueError
    except OSError as error:
        raise UserError(f"cannot read the baseline file {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, IndexError):
        raise UserError(
            f"{path} is not a baseline file; give one that bayesmark-baseline wrote, such as the "
            "challenge's baseline-16-8.json"
        ) from None
    name = f"the baseline file {path.name}"
    return Scale(name, dict(zip(problems, best.tolist())), dict(zip(problems, clip.tolist())))


def own_scale(studies: Sequence[Study]) -> Scale:
    """The scale that ``bayesmark-baseline`` would build from these studies."""
    lowest: dict[str, np.ndarray] = defaultdict(lambda: np.full(2, np.inf))
    draws = defaultdict(list)
    for study in studies:
        both = np.array([study.loss.ravel(), study.generalization.ravel()])
        lowest[study.problem] = np.minimum(lowest[study.problem], both.min(axis=1))
        if study.is_random_search:
            draws[study.problem].append(both)
    scale = Scale(_OWN, {}, {})
    for problem, parts in draws.items():
        best = lowest[problem]
        if not np.isfinite(best).all():  # nothing ever worked, so everyone scores 0
            scale.best[problem], scale.clip[problem] = [0.0, 0.0], [1.0, 1.0]
            continue
        # bayesmark's padding, which keeps best below clip.
        padding = 10000 * np.spacing(np.maximum(np.abs(best), np.nextafter(0, 1)))
        scale.best[problem] = (best - padding).tolist()
        scale.clip[problem] = [_median(row, low) for row, low in zip(np.hstack(parts), best)]
    return scale


def _median(losses: np.ndarray, default: float) -> float:
    """bayesmark's median, an order statistic; of the finite losses where most draws failed."""
    for values in (np.sort(losses), np.sort(losses[np.isfinite(losses)])):
        if len(values) and np.isfinite(median := values[(len(values) - 1) // 2]):
            return float(median)
    return float(default)


def choose_scale(database: Database, problems: Iterable[str], source: str | None) -> Scale:
    """``source``, else the scale of the latest run, else bayesmark's, else the run's own."""
    problems = set(problems)
    if scale := fixed_scale(source, problems):
        return scale
    derived = database.root / "derived" / "baseline.json"
    remembered = remembered_path(database.root)
    if source is None and remembered.exists():
        try:
            scale = Scale(*json.loads(remembered.read_bytes()))
        except (ValueError, TypeError):
            raise UserError(f"{remembered} is damaged; give --baseline") from None
        if problems <= set(scale.best):
            return scale
    if source is None and derived.exists():
        scale = read_scale(str(derived))._replace(name="the database's derived/baseline.json")
        if problems <= set(scale.best):
            return scale
    scale = own_scale(database.studies)
    if not problems <= set(scale.best):
        raise UserError(
            f"{database.root} has no {RANDOM_SEARCH} on {min(problems - set(scale.best))} to set "
            "the scale; run it too, or give --baseline FILE"
        )
    return scale


def remembered_path(root: Path) -> Path:
    return root / KIT_FOLDER / "scale.json"
