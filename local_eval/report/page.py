"""One HTML file that needs no other: no scripts, and images as data URLs."""

import base64
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from local_eval.database.reader import Database
from local_eval.report.plots import png
from local_eval.report.sections import sections
from local_eval.scoring.scores import Leaderboard

_MAX_UNFOLDED = 8  # with more problems, each one's parameters open on a click


def _data_url(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(png(figure)).decode()


def render(database: Database, board: Leaderboard) -> str:
    template = jinja2.Template(
        Path(__file__).with_name("page.html").read_text(encoding="utf-8"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return template.render(
        name=database.root.resolve().name,
        sections=list(sections(database, board)),
        unfold=len(board.problems) <= _MAX_UNFOLDED,
        manifest=database.manifest,
        data_url=_data_url,
    )
