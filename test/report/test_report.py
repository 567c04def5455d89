import numpy as np

from distance_keeping.report import Report, plots
from distance_keeping.report.series import Series, thinned


def spiky():
    values = np.sin(np.arange(100_000) / 500)
    values[[7, 54_321, 60_000]] = 9, -8, np.nan
    return np.arange(len(values)) / 100, values


def assert_faithful(t, values):
    assert len(t) < 7000
    assert (t[0], t[np.nanargmax(values)], t[np.nanargmin(values)]) == (0, 0.07, 543.21)
    assert list(t[np.isnan(values)]) == [600]
    assert 0 < np.diff(t).min() < np.diff(t).max() < 1.5


def test_thinning_keeps_spikes_and_gaps():
    assert_faithful(*thinned(*spiky()))


def test_a_stream_is_thinned_evenly():
    series = Series(["x"])
    for row in zip(*spiky(), strict=True):
        series.add(row)
    assert_faithful(*series.curve("x"))


def test_the_verdict_leads_and_all_text_stays_text():
    text = '"><script>$\\nonsense{$'
    report = Report(text, "The verdict.")
    figure, (axes,) = plots.panels(text)
    plots.line(axes, [0, 1], [0, 1], text)
    plots.legend(axes)
    report.figure(text, figure, text)
    report.table(text, [text], [[text]])
    report.facts({text: text})
    report.note(text)
    report.warn(text)
    page = report.html()
    assert "<script" not in page
    assert "http://" not in page
    assert page.index("The verdict.") < page.index("Warnings") < page.index("data:image/png")
