"""The parts of a report, and how they are put together as HTML."""

import base64
import hashlib
import io
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from string import Template
from typing import Any

from matplotlib.figure import Figure

from sweep.analysis.summary import settings_of
from sweep.show.markup import items, table_rows, text
from sweep.show.report.description import equation_rows, parameter_rows
from sweep.show.report.study import Study
from sweep.show.report.words import explained
from sweep.show.setting_rows import setting_rows

_ASSETS = Path(__file__).parent / "assets"
_SCRIPTS = ("values", "view", "axes", "marks", "key", "readout", "controls")  # in the order of use
_DOTS_AN_INCH, _PIXELS_AN_INCH = 160, 110  # of a picture's file, and of its place on the page
_ON_METHODS = "This is written from the stored settings. Check it, and add why you chose them."


@dataclass
class Page:
    study: Study
    extent: str  # what was found, in a line
    cautions: list[str] = field(default_factory=list)
    sections: list[str] = field(default_factory=list)  # as HTML
    methods: list[str] = field(default_factory=list)  # sentences
    map_data: dict[str, Any] | None = None
    unused: tuple[str, ...] = ()  # sections of the sweep file that had no effect

    def html(self) -> str:
        study, model = self.study, self.study.recipe.model.document
        name, cautions = study.name.replace("_", " "), items(dict.fromkeys(self.cautions))
        settings = {k: x for k, x in settings_of(study.sweep).items() if k not in self.unused}
        body = [
            f'<ul class="cautions">{cautions}</ul>' * bool(cautions),
            *self.sections,
            f'<h2>Methods</h2><p id="methods">{escape(" ".join(filter(None, self.methods)))}</p>',
            remark(_ON_METHODS),
            table("Equations", equation_rows(model), "code"),
            table("Parameters", parameter_rows(study), "code"),
            table("Settings", setting_rows(settings, study.thresholds, study.software)),
        ]
        layers = (self.map_data or {}).get("layers", ())
        in_maps = [[layer["title"], layer["note"], layer.get("words")] for layer in layers]
        words = explained(self.extent + "".join(body) + str(in_maps))
        terms = "".join(f"<dt>{word}</dt><dd>{meaning}</dd>" for word, meaning in words.items())
        script = "".join(_asset(f"{name}.js") for name in _SCRIPTS) if self.map_data else ""
        return Template(_asset("report.html")).substitute(
            title=text(name[:1].upper() + name[1:]),
            description=text(model.get("description", "")),
            extent=text(self.extent),
            source=text(model.get("source", "")),
            body="\n".join(filter(None, body)),
            words=terms,
            style=_asset("report.css"),
            data=json.dumps(self.map_data, allow_nan=False).replace("<", "\\u003c"),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )

    def add_map(self, data: dict[str, Any], omissions: list[str]) -> None:
        self.map_data = data
        self.sections.append(f'{_asset("map.html")}<ul class="quiet">{items(omissions)}</ul>')


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text("utf-8")


def remark(words: str) -> str:
    return f'<p class="quiet">{escape(words)}</p>' * bool(words)


def table(title: str, rows: Iterable[Sequence[Any]], style: str = "") -> str:
    """A section with a table, or nothing if it has no rows. `style` names classes of the CSS."""
    body = table_rows(rows)
    wrapped = f'<div class="wide"><table class="{style}">{body}</table></div>'
    return f"<h2>{text(title)}</h2>{wrapped}" * bool(body)


def side_by_side(*sections: str) -> str:
    return f'<div class="columns">{"".join(f"<div>{x}</div>" for x in sections if x)}</div>'


def picture(title: str, figure: Figure, caption: str, said: Sequence[str] = ()) -> str:
    """A section with a figure, and its notes apart from those that have been `said` elsewhere."""
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=_DOTS_AN_INCH)
    source = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
    notes = [line for line in str(figure.get_label()).splitlines() if line not in said]
    width = round(figure.get_figwidth() * _PIXELS_AN_INCH)
    image = f'<img src="{source}" width="{width}" alt="{escape(caption)}">'
    below = remark(" ".join([caption, *notes]))
    return f'<h2>{text(title)}</h2><div class="wide picture">{image}</div>{below}'
