"""A run's pages: `index.html` with its findings, figures and tables, one for each notebook, and the manual's."""

import csv
import os
import re
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import DictLoader, Environment

from esagg._common import example_files, replacing_file, shipped, study_root
from esagg.io import unguarded

if TYPE_CHECKING:
    from nbformat import NotebookNode

_ROWS = 40  # of a table on the page
_OPENING = 4  # findings at the top of the page
_LEADING = ("00_overview", "13_which_reduction")  # These answer the page's question, so theirs come first.

_BASE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="script-src 'none'">
<title>{{ title }}</title>
<style>
  body { font: 16px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem; color: #222 }
  img { max-width: 100%; height: auto; margin: 1rem 0 }
  h2 { margin-top: 3rem; border-top: 1px solid #ddd; padding-top: 1.5rem }
  .about { color: #555; font-size: 0.9rem; overflow-wrap: anywhere }
  a, summary { color: #0072b2; cursor: pointer }
  details, pre, .output_subarea, math[display=block] { overflow-x: auto }
  math[display=block] { margin: 1rem 0; padding: 0.2rem 0 }
  table { border-collapse: collapse; border: 0; margin: 0.7rem 0; font-size: 0.85rem }
  th, td { border: 0; border-bottom: 1px solid #ddd; padding: 0.2rem 0.6rem; text-align: left }
  pre { font-size: 0.78rem; margin: 0.6rem 0 }
  .highlight { padding: 0.1rem 0.7rem; margin: 0.7rem 0 }
  .folded { margin: 0.7rem 0 }
  .folded summary { font-size: 0.85rem }
  blockquote { margin: 1rem 0; padding: 0 1rem; border-left: 4px solid #e69f00 }
  .warning { white-space: pre-line }
  .runs[open] { max-height: 30rem }
  .legend { display: flex; flex-wrap: wrap; gap: 0 1.5rem; position: sticky; top: 0; background: #fff }
  .panels { display: grid; grid-template-columns: repeat(auto-fill, minmax(16rem, 1fr)) }
</style>
{% block body %}{% endblock %}
</html>
"""

_NOTEBOOK = """{% extends "base" %}{% block body %}
<p><a href="{{ top }}index.html">All results of this run</a></p>
{{ cells | safe }}
{% endblock %}"""

_INDEX = """{% extends "base" %}{% block body %}
<h1>How far can an energy system model be shrunk?</h1>
{% for name, text in opening %}
<p>{{ text }} <a class="about" href="#{{ name | urlencode }}">{{ notebooks[name].title }}</a></p>
{% endfor %}
{% if main_figure %}<img src="{{ main_figure | urlencode }}" alt="The main figure of this run">{% endif %}
<h2>The notebooks of this run</h2>
<ul>
{% for name, notebook in notebooks.items() %}
  <li><a href="#{{ name | urlencode }}">{{ name[:2] if name[:2].isdigit() }}
    {{ notebook.title }}</a>{{ " (skipped)" if notebook.skipped }}</li>
{% endfor %}
</ul>
{% for name, notebook in notebooks.items() %}
<h2 id="{{ name }}">{{ notebook.title }}</h2>
{% if notebook.skipped %}
<p>Skipped: {{ notebook.skipped }}</p>
{% else %}
<p>
  {% if found("notebooks/" ~ name ~ ".html") %}
  <a href="notebooks/{{ name | urlencode }}.html">Read it</a>, or
  {% endif %}
  <a href="notebooks/{{ name | urlencode }}.ipynb">download {{ name }}.ipynb</a>
</p>
<p class="about">
  It ran for {{ notebook.seconds | round | int }} s with
  {% for key, value in notebook.parameters.items() if value != "" %}
  {{ key }} = {{ value }}{{ "." if loop.last else ";" }}
  {% endfor %}
</p>
{% for text in notebook.warnings %}<blockquote class="warning">Warning: {{ text }}</blockquote>{% endfor %}
<ul>{% for text in notebook.findings %}<li>{{ text }}</li>{% endfor %}</ul>
{% for path in notebook.figures %}<img src="{{ path | urlencode }}" alt="{{ path }}">{% endfor %}
{% for path in notebook.tables if found(path) %}
{% set rows = first_rows(found(path)) %}
<details{{ " open" if path.endswith("_findings.csv") }}>
  <summary>{{ path }}</summary>
  <table>
  {% for row in rows[:most_rows + 1] %}{% set tag = "th" if loop.first else "td" %}
    <tr>{% for cell in row %}<{{ tag }}>{{ cell }}</{{ tag }}>{% endfor %}</tr>
  {% endfor %}
  </table>
  <p class="about"><a href="{{ path | urlencode }}">{{ "All rows" if rows[most_rows + 1:] else "Download" }}</a></p>
</details>
{% endfor %}
{% endif %}
{% endfor %}
{% endblock %}"""

_SWEEP = """{% extends "base" %}{% block body %}
<h1>{{ title }}</h1>
<p>
  {{ n_done }} of {{ rows | length }} runs have results. {% if fixed %}All have {{ fixed }}.{% endif %}
  <a href="sweep.csv">Download sweep.csv</a>
</p>
<details open class="runs">
  <summary>The runs</summary>
  <table>
    <tr><th></th>{% for name in header %}<th>{{ name }}</th>{% endfor %}</tr>
    {% for cells, page in rows %}
    <tr>
      <td>{% if page %}<a href="{{ page | urlencode }}">Open</a>{% endif %}</td>
      {% for cell in cells %}<td>{{ cell }}</td>{% endfor %}
    </tr>
    {% endfor %}
  </table>
</details>
{% for name, legend, panels in sections %}
<section>
<h2>Against {{ name }}</h2>
<p class="legend">
  {% for label, colour, sign in legend %}<span><b style="color: {{ colour }}">{{ sign }}</b> {{ label }}</span>
  {% endfor %}
</p>
<div class="panels">
  {% for path, result in panels.items() %}<img src="{{ path }}" alt="{{ result }} against {{ name }}">{% endfor %}
</div>
</section>
{% endfor %}
<p class="about">Only the first {{ most }} results that differ between the runs are plotted.</p>
{% endblock %}"""

_TEMPLATES = {"base": _BASE, "index": _INDEX, "notebook": _NOTEBOOK, "sweep": _SWEEP}
_PAGES = Environment(loader=DictLoader(_TEMPLATES), autoescape=True, trim_blocks=True)


def write_page(summary: Mapping[str, Any], folder: Path, earlier: Path | None = None) -> None:
    """`earlier` is the run's folder, where `folder` holds only the files that are about to join it."""

    def found(name: str) -> Path | None:
        for each in filter(None, (folder, earlier)):
            if (each / name).is_file() and (each / name).resolve().is_relative_to(each.resolve()):
                return each / name
        return None

    def first_rows(path: Path) -> list[list[str]]:
        with path.open(encoding="utf-8", errors="replace", newline="") as table:
            return [[_short(cell) for cell in row] for row in islice(csv.reader(table), _ROWS + 2)]

    fill_in(
        folder / "index.html",
        "index",
        title="esagg study",
        **summary,
        opening=_leading(summary["notebooks"], "findings")[:_OPENING],
        main_figure=next((path for _, path in _leading(summary["notebooks"], "figures")), None),
        first_rows=first_rows,
        found=found,
        most_rows=_ROWS,
    )


def _leading(notebooks: Mapping[str, Any], kind: str) -> list[tuple[str, str]]:
    """The findings or figures that are marked as main, or all where none is, each with its notebook."""
    names = sorted(notebooks, key=lambda name: name not in _LEADING)
    every = [(name, item) for name in names for item in notebooks[name].get(kind, ())]
    return [(name, item) for name, item in every if item in notebooks[name].get("main", ())] or every


def write_notebook_page(notebook: "NotebookNode", name: str, title: str, folder: Path) -> None:
    """With it come the pages of the manual that its links lead to, such as the glossary."""
    from esagg.study._render import rendered, rendered_markdown

    fill_in(folder / "notebooks" / f"{name}.html", "notebook", title=title, top="../", cells=rendered(notebook))
    for page, text in linked_pages(notebook).items():
        heading, top = text.partition("\n")[0].lstrip("# "), "../" * page.count("/")
        fill_in(folder / page, "notebook", title=heading, top=top, cells=rendered_markdown(text))


def manual() -> list[Path]:
    """The pages that notebooks may link to."""
    return sorted([*shipped("docs").glob("*.md"), *(path for path in example_files() if path.suffix == ".md")])


def linked_pages(notebook: "NotebookNode") -> dict[str, str]:
    """The text of each page of the manual to which a notebook links, directly or not, by its file in a run."""
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    known, reached, unread = set(manual()), {}, [(shipped("notebooks"), prose)]
    while unread:
        folder, text = unread.pop()
        for link in re.findall(r"\]\(([^)#]+\.md)", text):
            path = Path(os.path.normpath(folder / link))
            if path in known and path not in reached:
                reached[path] = path.read_text("utf-8")
                unread.append((path.parent, reached[path]))
    return {path.relative_to(study_root()).with_suffix(".html").as_posix(): text for path, text in reached.items()}


def _short(cell: str) -> str:
    whole, point, decimals = cell.partition(".")
    is_long_number = whole.removeprefix("-").isdecimal() and point and decimals.isdecimal() and len(decimals) > 3
    return f"{float(cell):.{4 if abs(float(cell)) < 1e4 else 8}g}" if is_long_number else unguarded(cell)


def fill_in(path: Path, template: str, /, **values: Any) -> None:
    with replacing_file(path) as scratch:
        scratch.write_text(_PAGES.get_template(template).render(values), "utf-8")
