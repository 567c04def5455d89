"""A report: a verdict in plain words, then warnings, key figures, plots and tables."""

import base64
import io
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from distance_keeping import __version__
from distance_keeping.files.text import printable
from distance_keeping.report.template import PAGE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Level = Literal["good", "warning", "bad"]


class Report:
    """Sections appear in the order of the calls. Every string is shown as text, never as markup."""

    def __init__(self, title: str, verdict: str, level: Level = "good") -> None:
        self._title = title
        self._verdict = verdict
        self._level = level
        self._warnings: list[str] = []
        self._sections: list[dict[str, Any]] = []

    def warn(self, *sentences: str) -> None:
        """List warnings right under the verdict."""
        self._warnings = list(dict.fromkeys([*self._warnings, *sentences]))

    def facts(self, facts: Mapping[str, object]) -> None:
        """Add a row of key figures, by label."""
        self._sections.append({"facts": dict(facts)})

    def note(self, text: str) -> None:
        """Add a paragraph."""
        self._sections.append({"caption": text})

    def table(
        self, title: str, header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = ""
    ) -> None:
        """Add a table, unless it has no rows."""
        if body := list(rows):
            section = {"title": title, "header": header, "rows": body, "caption": caption}
            self._sections.append(section)

    def figure(self, title: str, figure: "Figure", caption: str = "") -> None:
        """Add a plot, drawn now."""
        png = io.BytesIO()
        figure.savefig(png, format="png", metadata={"Software": None})
        image = base64.b64encode(png.getvalue()).decode()
        self._sections.append({"title": title, "image": image, "caption": caption})

    def html(self) -> str:
        """The whole page, which loads nothing and runs no script."""
        import jinja2

        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        environment.filters["shown"] = _shown
        return environment.from_string(PAGE).render(
            title=self._title,
            verdict=self._verdict,
            level="warning" if self._warnings and self._level == "good" else self._level,
            warnings=self._warnings,
            sections=self._sections,
            version=__version__,
        )


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    if isinstance(value, numbers.Real):
        number = float(value)
        if math.isnan(number):
            return "n/a"
        return f"{number:,.0f}" if 1e3 <= abs(number) < 1e12 else f"{number:.4g}"
    return "n/a" if value is None else printable(str(value))
