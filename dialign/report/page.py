"""One self-contained HTML page. Users' text reaches it escaped or as JSON, and the script sets it only as text."""

from __future__ import annotations

import graphlib
import html
import json
import re
from pathlib import Path
from string import Template

from dialign.coding.frames import Frames
from dialign.core.alignment import Alignment, layout_of
from dialign.report.page_data import content_of
from dialign.report.palette import printable
from dialign.version import VERSION

_ASSETS = Path(__file__).resolve().parent / "assets"
_IMPORT = re.compile(r'(?m)^import (\{[^}]*\}) from "\./(\w+)\.js";')
_EXPORT = re.compile(r"(?m)^export ((?:const|function) (\w+))")
_LONGEST_TITLE = 100


def _script() -> str:
    """The modules as one script, since a page that is opened as a file cannot import. Each keeps its own scope."""
    sources = {path.stem: path.read_text(encoding="utf-8") for path in sorted(_ASSETS.glob("*.js"))}
    imports = {name: [used for _, used in _IMPORT.findall(source)] for name, source in sources.items()}
    parts = ['"use strict";\nconst modules = {};']
    for name in graphlib.TopologicalSorter(imports).static_order():
        body = _EXPORT.sub(r"\1", _IMPORT.sub(r"const \1 = modules.\2;", sources[name]))
        exports = ", ".join(exported for _, exported in _EXPORT.findall(sources[name]))
        parts.append(f"modules.{name} = (() => {{\n{body}return {{ {exports} }};\n}})();")
    return "\n".join(parts) + "\n"


def _summary(alignment: Alignment) -> str:
    layout, kind = layout_of(alignment), "protein" if alignment.type == "protein" else alignment.type.upper()
    sequences = f"{len(alignment):,} {kind} sequence" + "s" * (len(alignment) > 1)
    share = layout.aligned_lengths.sum() / max(layout.family.offsets[-1], 1)
    return f"{sequences} in {alignment.width:,} columns; {share:.0%} of the residues are aligned."


def page_html(alignment: Alignment, frames: Frames | None, command: str | None, title: str | None) -> str:
    title = title or printable(alignment.names[0], 40) + f" and {len(alignment) - 1:,} more" * (len(alignment) > 1)
    texts = {
        "title": printable(title, _LONGEST_TITLE),
        "summary": _summary(alignment),
        "example": "N-{P}-[ST]" if alignment.type == "protein" else "TATAWAW",
        "version": VERSION,
        "command": printable(command or ""),
    }
    data = json.dumps(content_of(alignment, frames), separators=(",", ":")).replace("<", "\\u003c")
    page, style = ((_ASSETS / f"page.{kind}").read_text(encoding="utf-8") for kind in ("html", "css"))
    escaped = {name: html.escape(text) for name, text in texts.items()}
    return Template(page).substitute(escaped, style=style, script=_script(), data=data)
