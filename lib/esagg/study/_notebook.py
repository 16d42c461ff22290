"""A notebook of the study: how it is found, and which parameters it takes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import nbformat

from esagg._common import shipped, suggestion
from esagg.errors import InputError
from esagg.io import read_bytes
from esagg.study._parameters import assigned, like

PROFILES = ("default", "paper")


@dataclass(frozen=True)
class Notebook:
    path: Path
    content: nbformat.NotebookNode

    @classmethod
    def read(cls, path: Path) -> Self:
        source = read_bytes(path)
        try:
            return cls(path, nbformat.reads(source.decode("utf-8-sig"), as_version=4))
        except (ValueError, AttributeError, nbformat.ValidationError) as error:
            raise InputError(f"{path} is not a notebook: {error}") from error

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def title(self) -> str:
        headings = (cell.source for cell in self.content.cells if cell.cell_type == "markdown")
        return next((text[2:].partition("\n")[0] for text in headings if text.startswith("# ")), self.name)

    @property
    def code(self) -> list[str]:
        """The code cells, but for that of the parameters."""
        cells = (cell for cell in self.content.cells if cell.cell_type == "code")
        return [cell.source for cell in cells if "parameters" not in cell.metadata.get("tags", ())]

    @property
    def defaults(self) -> dict[str, Any]:
        """What the cell tagged `parameters` assigns."""
        cells = [cell.source for cell in self.content.cells if "parameters" in cell.metadata.get("tags", ())]
        try:
            return assigned("\n".join(cells))
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{self.path}: the parameters cell may only assign plain values.") from error

    def overrides(self, profile: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """The profile's values, and then those of the user's that this notebook takes."""
        defaults = self.defaults
        preset = self.content.metadata.get("esagg", {}).get("profiles", {}).get(profile, {})
        return dict(preset) | {
            name: like(defaults[name], value, name) for name, value in given.items() if name in defaults
        }


def find_notebooks(wanted: Iterable[str | int]) -> list[Notebook]:
    """Notebooks by number, name or path. None wanted means the whole series."""
    series = sorted(shipped("notebooks").glob("[0-9][0-9]_*.ipynb"))
    paths = [_find(str(each), series) for each in wanted] or series
    return [Notebook.read(path) for path in dict.fromkeys(paths)]


def _find(wanted: str, series: list[Path]) -> Path:
    if wanted.endswith(".ipynb") and Path(wanted).is_file():
        return Path(wanted)
    for path in series:
        number, _, words = path.stem.partition("_")
        if wanted.zfill(2) == number or wanted.removesuffix(".ipynb") in (path.stem, words):
            return path
    raise InputError(f"There is no notebook {wanted!r}. {suggestion(wanted, [path.stem for path in series])}")
