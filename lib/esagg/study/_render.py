"""An executed notebook as HTML that needs no network: figures are embedded, and formulas are MathML."""

from html import escape
from typing import Any

import nbformat
from latex2mathml.converter import convert
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from pygments.formatters import HtmlFormatter


def _formula(latex: str, display: str) -> str:
    try:
        return convert(latex, display=display)
    except Exception:  # The converter's errors share no base, and a formula must not cost a run its results.
        return f"<code>{escape(latex)}</code>"


class _WithMathML(IPythonRenderer):
    def block_math(self, body: str) -> str:
        return _formula(body, "block")

    def inline_math(self, body: str) -> str:
        return _formula(body, "inline")


def _markdown(source: str) -> Any:
    return MarkdownWithMath(renderer=_WithMathML(escape=False, exclude_anchor_links=True)).render(source)


def rendered(notebook: nbformat.NotebookNode) -> str:
    exporter = HTMLExporter(template_name="basic", exclude_input_prompt=True, exclude_output_prompt=True)
    exporter.register_filter("markdown2html", _markdown)
    exporter.log.setLevel("ERROR")
    return f"<style>{HtmlFormatter().get_style_defs('.highlight')}</style>{exporter.from_notebook_node(notebook)[0]}"
