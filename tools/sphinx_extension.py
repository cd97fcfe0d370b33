"""Changes that Sphinx makes to each page as it reads it."""

from docutils import nodes
from sphinx.application import Sphinx

_LINE = 90  # characters that fit across a printed page
_ROWS = 30  # more make a long table, which book.css restyles


def _place_sliders(app: Sphinx, doctree: nodes.document) -> None:
    """Move each slider, which staging put after the caption, into the place of the image."""
    for figure in doctree.findall(nodes.figure):
        if "with-slider" in figure["classes"]:
            legend = figure.pop()
            figure[0] = legend.next_node(nodes.raw)


def _fit_tables(app: Sphinx, doctree: nodes.document) -> None:
    """Share the page among a wide table's columns: in print they would not wrap otherwise."""
    for table in doctree.findall(nodes.table):
        rows = [[len(entry.astext()) for entry in row.children] for row in table.findall(nodes.row)]
        lengths = [max(column) for column in zip(*rows, strict=False)]
        if sum(lengths) > _LINE and (app.builder.format == "latex" or len(rows) > _ROWS):
            table["classes"] += ["colwidths-given", "longtable"]
            for column, length in zip(table.findall(nodes.colspec), lengths, strict=False):
                column["colwidth"] = 10 + min(length, 60)


def _skip_fields(app: Sphinx, kind: str, name: str, member: object, *_: object) -> bool | None:
    """Leave out a named tuple's fields, which its own docstring describes."""
    return (member.__doc__ or "").startswith("Alias for field number") or None


def setup(app: Sphinx) -> None:
    """Register the changes. They come before Sphinx collects the page's images."""
    app.connect("doctree-read", _place_sliders, priority=100)
    app.connect("doctree-read", _fit_tables, priority=100)
    app.connect("autodoc-skip-member", _skip_fields)
