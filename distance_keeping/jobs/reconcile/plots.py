"""The plots of a reconciliation."""

from matplotlib.figure import Figure

from distance_keeping.reconcile import Assessment, RidgeTrace
from distance_keeping.report import plots

_MOST_BARS = 20
_MOST_CURVES = 10
_LONGEST_LABEL = 24


def scores(found: Assessment) -> Figure:
    """The measurements that disagree most with the rest, the worst first."""
    given = found.given
    checked = [name for name, share in given.redundancy.items() if share]
    names = sorted(checked, key=lambda name: -abs(given.gamma[name]))[:_MOST_BARS]
    blamed = {name for group in found.screening.groups for name in group}
    shown = f"the worst {len(names)} of {len(checked):,}" if len(names) < len(checked) else ""
    figure, (axes,) = plots.panels("reads high by (sigmas)", x_label=shown)
    figure.set_figheight(3.6)
    colours = [plots.RED if name in blamed else plots.BLUE for name in names]
    axes.bar(range(len(names)), [given.score(name) for name in names], 0.6, color=colours)
    labels = [plots.literal(name[:_LONGEST_LABEL]) for name in names]
    axes.set_xticks(range(len(names)), labels, rotation=30, ha="right", rotation_mode="anchor")
    axes.margins(x=0.02)
    for level in (-2, 2):
        axes.axhline(level, color=plots.GREY, linestyle="--", linewidth=1)
    return figure


def ridge(trace: RidgeTrace) -> Figure:
    """The parameters that change most, against the ridge."""
    figure, (axes,) = plots.panels("change (% of scale)", x_label="ridge")
    names = sorted(trace.changes, key=lambda name: -abs(trace.changes[name]).max())
    for index, name in enumerate(names[:_MOST_CURVES]):
        style = "-" if index < _MOST_CURVES / 2 else "--"
        changes = 100 * trace.changes[name]
        plots.line(axes, trace.ridges, changes, name[:_LONGEST_LABEL], linestyle=style)
    axes.set_xscale("log")
    plots.legend(axes)
    return figure
