"""The chart of an ablation."""

import textwrap

from matplotlib.figure import Figure

from local_eval.scoring.ablation import Ablation

_COLOURS = {"better": "C2", "worse": "C3"}
_TIE_COLOUR = "0.35"
_INCHES_A_ROW = 0.45
_NAME_WIDTH = 40  # characters


def ablation_chart(ablation: Ablation) -> Figure:
    """Each row's difference in score, with its standard error and its interval."""
    rows = ablation.rows
    figure = Figure(figsize=(8, 1.6 + _INCHES_A_ROW * len(rows)), layout="constrained")
    axes = figure.subplots()
    axes.axvline(0, color="black", lw=0.8)
    for place, row in enumerate(rows.values()):
        mean, error = row["difference"], row["standard_error"]
        colour = _COLOURS.get(row["verdict"], _TIE_COLOUR)
        if error is not None:
            axes.hlines(place, *row["interval"], color=colour, lw=1.2)
            axes.hlines(place, mean - error, mean + error, color=colour, lw=4)
        axes.plot(mean, place, "o", color=colour, markerfacecolor="white", markersize=7)
        axes.annotate(
            f"{mean:+.2f}", (mean, place), (0, 7), textcoords="offset points", ha="center", size=8
        )
    names = [textwrap.fill(name, _NAME_WIDTH) for name in rows]
    axes.set_yticks(range(len(rows)), names, parse_math=False)
    axes.set_ylim(len(rows) - 0.5, -0.7)
    axes.set_xlabel("change in score; thick: ± one standard error; thin: joint 95% interval")
    averaged = ", averaged over the other changes" if ablation.layout.factorial else ""
    title = f"What each change does to {ablation.layout.method}{averaged}"
    axes.set_title(title, fontsize=11, parse_math=False, wrap=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="x", alpha=0.25)
    axes.set_axisbelow(True)
    return figure
