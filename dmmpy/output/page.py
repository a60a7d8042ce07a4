"""Pieces of HTML, in which all text is escaped, and a page of them that needs no other file."""

import base64
import re
from collections.abc import Sequence
from html import escape

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem; margin-bottom: 0 } h2 { font-size: 1.25rem; margin-top: 2.5rem } h3 { font-size: 1rem }
h1, p { overflow-wrap: anywhere }
figure { margin: 1.5rem 0 } figcaption { color: #444; margin-bottom: .4rem } img { width: 100% }
pre { font-size: 13px; overflow-x: auto; background: #f6f7f8; padding: 1rem } .wraps { white-space: pre-wrap }
.wide { overflow-x: auto; margin: .5rem 0 }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .7rem .15rem 0; text-align: right; white-space: nowrap } th { border-bottom: 1px solid #999 }
.text { text-align: left; white-space: normal; min-width: 5em }
tbody tr:nth-child(even) { background: #f6f7f8 }
.warning { background: #fff4e0; border-left: 4px solid #d9730d; padding: .6rem 1rem }
@media (max-width: 40rem) {
  figure img { width: calc(100% + 2rem); margin: 0 -1rem } table { font-size: 12px }
  pre { font-size: 11px; padding: .5rem } .text { min-width: 0 } .text:first-child { min-width: 7em }
}
@media print {
  body { font-size: 11pt; margin: 0; max-width: none } table, pre { font-size: 8pt } pre { white-space: pre-wrap }
  figure, tr { break-inside: avoid } h2, h3, h3 + p { break-after: avoid }
  img { max-height: 19cm; object-fit: contain } .wide { overflow: visible } th, td { padding-right: .4rem }
}
"""


def page(title: str, parts: Sequence[str]) -> str:
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{escape(title)}</title>'
    return f'<!doctype html>\n<html lang="en"><head>{head}<style>{STYLE}</style></head>\n<body>\n' + "\n".join(parts)


def heading(text: str, level: int = 2) -> str:
    return f"<h{level}>{escape(text)}</h{level}>"


def paragraph(text: str, lead: str = "") -> str:
    """The `lead` opens it, in bold."""
    if lead:
        return f"<p><strong>{escape(lead)}</strong> {escape(text)}</p>"
    return f"<p>{escape(text)}</p>"


def warning(text: str) -> str:
    return f'<p class="warning">{escape(text)}</p>'


def verbatim(text: str, wraps: bool = False) -> str:
    return f'<pre class="wraps">{escape(text)}</pre>' if wraps else f"<pre>{escape(text)}</pre>"


def picture(caption: str, png: bytes) -> str:
    image = f'<img alt="{escape(caption)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
    return f"<figure><figcaption>{escape(caption)}</figcaption>{image}</figure>"


def table(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """Return an HTML table. The first row is the header, and the first `left` columns are text."""

    def line(cells: Sequence[str], tag: str) -> str:
        texts = (f'<{tag} class="text">{escape(cell)}</{tag}>' for cell in cells[:left])
        numbers = (f"<{tag}>{_with_band_below(escape(cell))}</{tag}>" for cell in cells[left:])
        return f"<tr>{''.join(texts)}{''.join(numbers)}</tr>"

    body = "\n".join(line(cells, "td") for cells in rows[1:])
    return f'<div class="wide"><table><thead>{line(rows[0], "th")}</thead>\n{body}</table></div>'


def _with_band_below(cell: str) -> str:
    """Put the band of an estimate like 1.2 (0.9 to 1.5) below it, so that several fit side by side."""
    return re.sub(r" (\(\S+ to \S+\))$", r"<br><small>\1</small>", cell)
