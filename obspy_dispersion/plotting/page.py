"""The parts of a self-contained HTML page. Each takes text and escapes it; only `parts` are HTML already."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from matplotlib.figure import Figure

# A table that is folded stays out of the print, and one that the reader has opened is printed.
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1b1b; background: white; max-width: 58em; margin: 2em auto;
  padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.7em; line-height: 1.2; margin: 0 0 .2em }
h2 { font-size: 1.2em; margin: 1.8em 0 .5em; border-bottom: 1px solid #bbb }
h3 { font-size: 1em; margin: 1em 0 .2em } p, ul { margin: .5em 0 } ul { padding-left: 1.3em }
.aside, figcaption, dt, dd + dd { color: #555 } figcaption, dd + dd { font-size: .88em }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(10.5em, 1fr)); gap: .6em; margin: 1em 0 }
dl div { border: 1px solid #bbb; border-radius: 4px; padding: .5em .7em } dd { margin: 0 }
dt + dd { font-size: 1.5em; font-weight: 600 }
.caution { border: 1px solid #d55e00; border-left-width: 6px; background: #fff6ee; padding: .2em .8em; margin: 1em 0 }
.caution h3 { margin-top: .4em }
figure { margin: 1em 0 } img { display: block; max-width: 100%; margin: auto } .table { overflow-x: auto }
table { border-collapse: collapse; font-size: .88em; font-variant-numeric: tabular-nums; margin: .5em 0 }
th, td { padding: .15em .8em; text-align: left; vertical-align: top } th { border-bottom: 1px solid #555 }
tbody tr:nth-child(even) { background: #f3f3f3 } .numbers td, .numbers th { text-align: right }
details { margin: .3em 0 } summary { cursor: pointer; color: #005a8c }
@page { margin: 15mm 15mm 18mm;
  @bottom-right { content: counter(page) " / " counter(pages); font: 8pt system-ui, sans-serif } }
@media print {
  body { font-size: 9.5pt; max-width: none; margin: 0; padding: 0 } .table { overflow: visible }
  h2, h3, summary { break-after: avoid } tr, figure, dl, li { break-inside: avoid } img { max-height: 195mm }
  dd + dd { font-size: .8em }
  table:not(:has(tr:nth-child(16))), .evidence { break-inside: avoid } td { overflow-wrap: anywhere }
  summary { color: inherit; list-style: none; font-weight: 600 }
  details:not([open]) summary { color: #555; font-weight: normal; break-after: auto }
  details:not([open]) summary::after { content: ": in the HTML file" }
}
"""
PAGE_DPI = 150  # a figure ten inches wide then prints at over 200 dots to the inch


def element(tag: str, parts: Iterable[str], kind: str = "") -> str:
    opening = f'<{tag} class="{kind}">' if kind else f"<{tag}>"
    return opening + "\n".join(filter(None, parts)) + f"</{tag}>"


def text(tag: str, words: Any, kind: str = "") -> str:
    return element(tag, [escape(str(words))], kind)


def bullets(items: Sequence[str]) -> str:
    return element("ul", (text("li", item) for item in items)) if items else ""


def table(header: Sequence[str], rows: Sequence[Sequence[Any]], numbers: bool = False, most: int | None = None) -> str:
    """Nothing, if there are no rows. Those after the first `most` are only counted."""
    more = text("p", f"… and {len(rows) - most} more", "aside") if most and len(rows) > most else ""
    head = element("tr", (text("th", title) for title in header))
    body = (element("tr", (text("td", cell) for cell in row)) for row in rows[:most])
    whole = element("table", [element("thead", [head]), element("tbody", body)], "numbers" if numbers else "")
    return element("div", [whole, more], "table") if rows else ""


def folded(title: str, parts: Sequence[str]) -> str:
    """Nothing, if all the parts are empty."""
    return element("details", [text("summary", title), *parts]) if any(parts) else ""


def card(name: str, value: str, *remarks: str) -> str:
    return element("div", [text("dt", name), *(text("dd", line) for line in (value, *remarks) if line)])


def picture(figure: Figure, description: str, caption: str = "") -> str:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=PAGE_DPI)
    source = f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}"
    image = f'<img alt="{escape(description)}" src="{source}">'
    return element("figure", [image, text("figcaption", caption) if caption else ""])


def page(title: str, parts: Iterable[str]) -> bytes:
    head = ['<meta charset="utf-8">', '<meta name="viewport" content="width=device-width">', text("title", title)]
    halves = element("head", [*head, element("style", [STYLE])]) + element("body", [text("h1", title), *parts])
    return f'<!doctype html>\n<html lang="en">{halves}</html>\n'.encode(errors="replace")
