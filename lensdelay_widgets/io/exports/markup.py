"""The pieces of a report, as HTML."""

import base64
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from importlib.resources import files


def document(title: str, body: Iterable[str]) -> str:
    """Return the whole page, with its style sheet. The title and the body must already be HTML."""
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
        + "\n".join(body)
        + "\n</body>\n</html>\n"
    )


def picture(pictures: Mapping[str, bytes], name: str, caption: str) -> Iterator[str]:
    """Yield the named PNG as an embedded figure, or nothing if there is no such picture."""
    if name in pictures:
        image = (
            f'<img alt="{caption}" src="data:image/png;base64,{base64.b64encode(pictures[name]).decode()}">'
        )
        yield f'<figure>{image}<figcaption class="aside">{caption}.</figcaption></figure>'


def badge(verdict: str) -> str:
    return f'<span class="{verdict}">{verdict}</span>'


def paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>' if style else f"<p>{escape(text)}</p>"


def bullets(items: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"


def table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]], style: str = "") -> str:
    """Return a table. The caption is plain text, but every cell must already be HTML."""
    lines = [
        "".join(f"<th>{cell}</th>" for cell in header),
        *("".join(f"<td>{cell}</td>" for cell in row) for row in rows),
    ]
    cells = "".join(f"<tr>{line}</tr>" for line in lines)
    return (
        f'<div class="wide"><table class="{style}"><caption>{escape(caption)}</caption>{cells}</table></div>'
    )
