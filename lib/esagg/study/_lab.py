"""A copy of the study to work in."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from esagg._common import FilePath, example_files, replacing_file, shipped, study_root
from esagg.study._page import manual


def copy_study(folder: FilePath) -> list[Path]:
    """Copy the notebooks, the manual and the example data, and return what is new. No file is overwritten."""
    copied = []
    for source in sorted({*shipped("notebooks").glob("*.ipynb"), *manual(), *example_files()}):
        target = Path(folder, source.relative_to(study_root()))
        if not os.path.lexists(target):
            with replacing_file(target) as scratch:
                shutil.copyfile(source, scratch)
            copied.append(target)
    return copied


def open_lab(folder: Path, flags: Sequence[str] = ()) -> None:
    """Copy the study to `folder`, and serve JupyterLab there until it is shut down. `flags` are Jupyter's own."""
    # Jupyter's libraries are slow to load, and notebooks import this package too.
    from esagg.study._jupyter import refuse_stray_words, serve

    refuse_stray_words(flags)
    print(f"Copied {len(copy_study(folder))} new files to {folder}.", flush=True)
    serve(folder, flags)
