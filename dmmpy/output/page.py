"""Pieces of HTML, in which all text is escaped, and a page of them that needs no other file."""

import base64
import re
from collections.abc import Sequence
from html import escape

PHONE = "screen and (max-width: 44rem)"
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 58rem; margin: 1.5rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem; line-height: 1.25; margin: 0 } h1 + p { color: #555; font-size: .9rem; margin: .3rem 0 1rem }
h2 { font-size: 1.25rem; margin-top: 2.5rem; border-bottom: 1px solid #ccc } h3 { font-size: 1rem; margin-top: 1.8rem }
h1, h3, p { overflow-wrap: anywhere }
.answer { font-size: 1.2rem; line-height: 1.4 }
figure { margin: 1rem 0 1.5rem } figcaption { color: #555; font-size: .9rem } img { width: 100%; display: block }
pre { font-size: 13px; overflow-x: auto; background: #f6f7f8; padding: 1rem } .wraps { white-space: pre-wrap }
.wide { overflow-x: auto; margin: .5rem 0 }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .9rem .15rem 0; text-align: right; vertical-align: top } td { white-space: nowrap }
th { border-bottom: 1px solid #999; vertical-align: bottom } .text { text-align: left }
td.words { white-space: normal }
tbody tr:nth-child(even) { background: #f6f7f8 }
.warning { background: #fff4e0; border-left: 4px solid #d9730d; padding: .6rem 1rem }
.cards { display: grid; grid-template-columns: repeat(auto-fill, minmax(17rem, 1fr)); gap: .5rem 1.5rem }
.cards h3, .cards figure { margin: .5rem 0 0 } .cards p { font-size: .85rem; margin: 0 }
@media PHONE {
  body { margin-top: 1rem } h1 { font-size: 1.3rem } .answer { font-size: 1.05rem }
  img { width: calc(100% + 1rem); max-width: 30rem; margin: 0 -.5rem }
  table { font-size: 13px } th, td { padding-right: .5rem } td.band { white-space: normal }
  pre { font-size: 12px; padding: .5rem }
}
@media print {
  body { font-size: 10.5pt; margin: 0; max-width: none } table, pre { font-size: 8pt } pre { white-space: pre-wrap }
  pre:not(.wraps) { font-size: 6.5pt }
  .answer { font-size: 12pt }
  picture, figcaption, tr, .cards > div { break-inside: avoid } h2, h3, h3 + p, figcaption { break-after: avoid }
  picture { display: block } .wide { overflow: visible } th, td { padding-right: .4rem; white-space: normal }
  .cards { grid-template-columns: 1fr 1fr }
}
""".replace("PHONE", PHONE)


def page(title: str, parts: Sequence[str]) -> str:
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{escape(title)}</title>'
    return f'<!doctype html>\n<html lang="en"><head>{head}<style>{STYLE}</style></head>\n<body>\n' + "\n".join(parts)


def heading(text: str, level: int = 2) -> str:
    return f"<h{level}>{escape(text)}</h{level}>"


def paragraph(text: str, lead: str = "") -> str:
    """The `lead` opens it, in bold. Without any text there is no paragraph."""
    if not (text or lead):
        return ""
    if lead:
        return f"<p><strong>{escape(lead)}</strong> {escape(text)}</p>"
    return f"<p>{_with_code(escape(text))}</p>"


def warning(text: str) -> str:
    return f'<p class="warning">{_with_code(escape(text))}</p>'


def answer(text: str) -> str:
    return f'<p class="answer">{escape(text)}</p>'


def verbatim(text: str, wraps: bool = False) -> str:
    return f'<pre class="wraps">{escape(text)}</pre>' if wraps else f"<pre>{escape(text)}</pre>"


def picture(caption: str, images: Sequence[tuple[bytes, bytes | None]]) -> str:
    """Each PNG image may have a narrow one beside it, for phones."""

    def address(png: bytes) -> str:
        return f"data:image/png;base64,{base64.b64encode(png).decode()}"

    pictures = []
    for wide, narrow in images:
        source = f'<source media="{PHONE}" srcset="{address(narrow)}">' if narrow else ""
        pictures.append(f'<picture>{source}<img alt="{escape(caption)}" src="{address(wide)}"></picture>')
    return f"<figure>{f'<figcaption>{escape(caption)}</figcaption>' * bool(caption)}{''.join(pictures)}</figure>"


def cards(contents: Sequence[Sequence[str]]) -> str:
    """Return a grid with as many side by side as there is room for."""
    cells = "".join("<div>" + "".join(pieces) + "</div>" for pieces in contents)
    return f'<div class="cards">{cells}</div>'


def table(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """Return an HTML table. The first row is the header, and the first `left` columns are text."""

    def line(cells: Sequence[str], tag: str) -> str:
        texts = (f'<{tag} class="text{" words" * (" " in cell)}">{escape(cell)}</{tag}>' for cell in cells[:left])
        # A band may wrap.
        kinds = (' class="band"' if " to " in cell and "(" not in cell else "" for cell in cells[left:])
        numbers = (
            f"<{tag}{kind}>{_with_band_below(escape(cell))}</{tag}>"
            for kind, cell in zip(kinds, cells[left:], strict=True)
        )
        return f"<tr>{''.join(texts)}{''.join(numbers)}</tr>"

    body = "\n".join(line(cells, "td") for cells in rows[1:])
    return f'<div class="wide"><table><thead>{line(rows[0], "th")}</thead>\n{body}</table></div>'


def _with_band_below(cell: str) -> str:
    """Put the band of an estimate like 1.2 (0.9 to 1.5) below it, so that several fit side by side."""
    return re.sub(r" (\(\S+ to \S+\))$", r"<br><small>\1</small>", cell)


def _with_code(text: str) -> str:
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", text)
