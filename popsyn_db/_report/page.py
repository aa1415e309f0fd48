"""Filling the templates."""

import base64
import hashlib
from datetime import UTC
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from popsyn_db._common.release import RELEASE
from popsyn_db._common.wording import counted, percent
from popsyn_db._facts.misses import NOTHING
from popsyn_db._report import charts, figures, geographies, sections
from popsyn_db._report.read import Reported
from popsyn_db._report.verdict import grade, opening
from popsyn_db._report.zone_map import ShapesOf, shapes_of, zone_map
from popsyn_db._store.queries import Connection

_SCRIPTS = ("page.js", "places.js", "map.js")


def render(conn: Connection, run: Reported, before: Reported | None = None) -> str:
    """Make the page's HTML for `run`, with the changes from `before` if that is given."""
    return (
        templates()
        .get_template("page.html")
        .render(
            _values(conn, run, before, shapes_of),
            finished=run.version_row.finished_at.astimezone(UTC),
            release=RELEASE,
            style=style(),
            script=script(),
            script_hash=base64.b64encode(hashlib.sha256(script().encode()).digest()).decode(),
        )
    )


def render_sections(
    conn: Connection, run: Reported, before: Reported | None, shapes: ShapesOf = shapes_of
) -> str:
    """Make the report's contents and sections alone, for a page that has `style` and `script`."""
    values = _values(conn, run, before, shapes)
    parts = map(templates().get_template, ("contents.html", "sections.html"))
    return "".join(part.render(values) for part in parts)


def style() -> str:
    return _text_of("page.css")


def script() -> str:
    return "\n".join(map(_text_of, _SCRIPTS))


def _values(
    conn: Connection, run: Reported, before: Reported | None, shapes: ShapesOf
) -> dict[str, Any]:
    moves = geographies.zone_changes(before, run) if before else None
    plots = charts.scatters(run.controls + run.validation)
    fitted = sum(control.cells > 0 for control in run.controls)
    return {
        "run": run,
        "verdict": opening(run),
        "sizes": geographies.SIZES,
        "plots": plots[:fitted],
        "validation_plots": plots[fitted:],
        "side": charts.SIDE,
        "worst": figures.packed(geographies.worst(run)),
        "map": zone_map(conn, run, moves, shapes),
        "convergence": sections.convergence(run),
        "reuse": sections.reuse(run),
        "settings": sections.settings(run),
        "before": before,
        "changes": _changes(before, run, moves) if before else None,
    }


def _changes(before: Reported, run: Reported, moves: Any) -> dict[str, Any]:
    return {
        "verdict": opening(before),
        "reuse": sections.reuse(before),
        "sizes": list(moves.columns.drop("moved")),
        "zones": len(moves),
        "changed": int((moves.abs() >= NOTHING).any(axis=1).sum()),
        "added": len(run.zones.index.difference(before.zones.index)),
        "dropped": len(before.zones.index.difference(run.zones.index)),
        "inputs": sections.changed_inputs(before, run),
        "controls": sections.changed_controls(before.controls, run.controls),
        "validation": sections.changed_controls(before.validation, run.validation),
        "places": figures.packed(geographies.most_changed(before, run, moves)),
    }


@cache
def templates() -> Environment:
    """The report's templates, with the filters that format its numbers."""
    made = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (figures.number, figures.signed, percent, figures.digits, figures.short)
    made.filters |= {function.__name__: function for function in (*filters, counted, grade)}
    return made


def _text_of(name: str) -> str:
    return (files(__package__) / "templates" / name).read_text(encoding="utf-8")
