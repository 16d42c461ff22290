"""A run's `index.html`: its findings, figures and tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jinja2 import Environment

from esagg.io._files import replacing_file

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>esagg study</title>
<style>
  body { font: 16px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem; color: #222 }
  img { max-width: 100%; margin: 1rem 0 }
  h2 { margin-top: 3rem; border-top: 1px solid #ddd; padding-top: 1.5rem }
  .about { color: #555; font-size: 0.9rem; overflow-wrap: anywhere }
  a { color: #0072b2 }
</style>
<h1>How far can an energy system model be shrunk?</h1>
<ul>
{% for name, notebook in notebooks.items() %}
  <li><a href="#{{ name | urlencode }}">{{ notebook.title }}</a></li>
{% endfor %}
</ul>
{% for name, notebook in notebooks.items() %}
<h2 id="{{ name }}">{{ notebook.title }}</h2>
{% if notebook.skipped %}
<p>Skipped: {{ notebook.skipped }}</p>
{% else %}
<p class="about">
  <a href="notebooks/{{ name | urlencode }}.ipynb">{{ name }}.ipynb</a>
  ran for {{ notebook.seconds | round | int }} s with
  {% for key, value in notebook.parameters.items() %}
  {{ key }} = {{ value }}{{ "." if loop.last else ";" }}
  {% endfor %}
</p>
<ul>{% for text in notebook.findings %}<li>{{ text }}</li>{% endfor %}</ul>
{% for path in notebook.figures %}<img src="{{ path | urlencode }}" alt="{{ path }}">{% endfor %}
<p class="about">{% for path in notebook.tables %}<a href="{{ path | urlencode }}">{{ path }}</a> {% endfor %}</p>
{% endif %}
{% endfor %}
</html>
"""


def write_page(summary: Mapping[str, Any], folder: Path) -> None:
    page = Environment(autoescape=True, trim_blocks=True).from_string(_PAGE).render(summary)
    with replacing_file(folder / "index.html") as scratch:
        scratch.write_text(page, "utf-8")
