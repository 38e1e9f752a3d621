"""A sheet as one page that needs no other file, no script and no network."""

from __future__ import annotations

import base64
import re
from html import escape

from ecgclean.io.outputs import MARKER
from ecgclean.report.plots.render import panel_as_svg
from ecgclean.report.plots.sheet import Panel, Section, Sheet, Table, in_rows
from ecgclean.report.plots.text import printable
from ecgclean.version import __version__

_WIDE_IN, _HALF_IN, _PHONE_IN = 10.2, 4.9, 4.2
_PIXELS_PER_INCH = 96
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
:root { color-scheme: light; }
body { font: 15px/1.45 system-ui, sans-serif; color: #1f2328; background: #fff; margin: 0 auto; padding: 1.5rem;
  max-width: 66rem; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; line-height: 1.2; margin: 0 0 .3rem; }
h2 { font-size: 1.2rem; margin: 2.2rem 0 0; padding-bottom: .3rem; border-bottom: 1px solid #d1d9e0; }
h3 { font-size: 1rem; margin: 1.3rem 0 .1rem; }
p { margin: 0 0 .3rem; color: #59636e; }
section p, footer { font-size: .86rem; color: #59636e; }
footer { margin-top: 2.5rem; }
.warnings { margin: 1rem 0; padding: .6rem .9rem .6rem 1.9rem; background: #fff8e6; border-left: 4px solid #d9730d; }
code { font: inherit; white-space: nowrap; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: .88rem; font-variant-numeric: tabular-nums; min-width: 50%; }
th, td { padding: .3rem .6rem; text-align: right; border-bottom: 1px solid #e6e9ed; vertical-align: top; }
th { vertical-align: bottom; color: #59636e; font-weight: 600; border-bottom-color: #8c959f; }
td { white-space: nowrap; }
.text { text-align: left; }
.long { white-space: normal; overflow-wrap: anywhere; min-width: 9em; }
th:first-child, td:first-child { padding-left: 0; }
.panels { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); column-gap: 1.5rem; }
figure { margin: 0; display: flex; flex-direction: column; justify-content: space-between; }
figure.wide { grid-column: 1 / -1; }
img { display: block; width: 100%; height: auto; }
@media screen and (max-width: 640px) {
  body { padding: 1rem .7rem; }
  h1 { font-size: 1.3rem; }
  .panels { display: block; }
}
@media print {
  @page { margin: 14mm; }
  body { font-size: 9pt; padding: 0; max-width: none; }
  h3 { font-size: 10pt; }
  table, section p, footer { font-size: 7.5pt; }
  th, td { padding: .15rem .3rem; }
  figure, tr { break-inside: avoid; }
  h2, h3, h3 + p { break-after: avoid; }
  .scroll { overflow: visible; }
}
"""
_LONG_CELL = 24
_FLAG = re.compile(r"(?<!\S)--[a-z][a-z-]{0,20}")


def page(sheet: Sheet) -> str:
    warnings = "".join(f"<li>{_prose(warning)}</li>" for warning in sheet.warnings)
    parts = [
        "<!DOCTYPE html>",
        '<html lang="en"><head><meta charset="utf-8">',
        f'<meta name="generator" content="{MARKER} {__version__}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f'<title>{_text(sheet.title)}</title><link rel="icon" href="data:,"><style>{_STYLE}</style></head><body>',
        f"<header><h1>{_text(sheet.title)}</h1><p>{_prose(sheet.subtitle)}</p></header><main>",
        f'<ul class="warnings" aria-label="Warnings">{warnings}</ul>' if warnings else "",
        *map(_section, sheet.sections),
        f"</main><footer>ecgclean {__version__}. A research tool, not a medical device.</footer></body></html>",
    ]
    return "\n".join(parts) + "\n"


def _text(text: str) -> str:
    return escape(printable(text))


def _prose(text: str) -> str:
    """A browser would break a line after the dashes of a flag."""
    return _FLAG.sub(r"<code>\g<0></code>", _text(text))


def _section(section: Section) -> str:
    tables = "\n".join(_table(table) for table in section.tables if table.rows)
    panels = "\n".join(_figure(panel, wide=len(row) == 1) for row in in_rows(section.panels) for panel in row)
    if not tables and not panels:
        return ""
    heading = f"<h2>{_text(section.title)}</h2>" if section.title else ""
    return f'<section>{heading}{tables}<div class="panels">{panels}</div></section>'


def _heading(title: str, caption: str) -> str:
    return f"<h3>{_text(title)}</h3>" + (f"<p>{_prose(caption)}</p>" if caption else "")


def _table(table: Table) -> str:
    """Columns that are empty in every row are left out."""
    shown = [column for column in range(len(table.headings)) if any(row[column] for row in table.rows)]

    def cell(tag: str, column: int, text: str) -> str:
        kind = "text long" if len(text) > _LONG_CELL else "text"
        return (
            f'<{tag} class="{kind}">{_text(text)}</{tag}>'
            if column < table.text_columns
            else f"<{tag}>{_text(text)}</{tag}>"
        )

    head = "".join(cell("th", column, table.headings[column]) for column in shown)
    body = "\n".join(f"<tr>{''.join(cell('td', column, row[column]) for column in shown)}</tr>" for row in table.rows)
    return (
        f'{_heading(table.title, table.caption)}<div class="scroll"><table>'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )


def _figure(panel: Panel, wide: bool) -> str:
    # A wide panel shrunk to a phone could not be read, so it is drawn again at that width.
    phone = ""
    if wide:
        phone = f'<source media="screen and (max-width: 640px)" {_image(panel, _PHONE_IN, "srcset")}>'
    image = _image(panel, _WIDE_IN if wide else _HALF_IN, "src")
    return (
        f'<figure class="{"wide" if wide else "half"}"><figcaption>{_heading(panel.title, panel.caption)}'
        f'</figcaption><picture>{phone}<img alt="{_text(panel.title)}" {image}></picture></figure>'
    )


def _image(panel: Panel, width: float, attribute: str) -> str:
    data = base64.b64encode(panel_as_svg(panel, width)).decode()
    size = f'width="{width * _PIXELS_PER_INCH:.0f}" height="{panel.height * _PIXELS_PER_INCH:.0f}"'
    return f'{size} {attribute}="data:image/svg+xml;base64,{data}"'
