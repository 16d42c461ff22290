"""`esagg check`: whether the committed tables come out the same again."""

from argparse import Namespace

from esagg.study import NotebookError, check_tables

_MOST_SHOWN = 50


def check_command(arguments: Namespace) -> None:
    differing = []
    for path, tolerance, differences in check_tables(
        arguments.tables, arguments.results, arguments.profile, arguments.out, not arguments.no_run, arguments.overwrite
    ):
        lines = [f"{path.stem} {'differs by more than' if differences else 'agrees within'} {tolerance}"]
        lines += differences[:_MOST_SHOWN]
        if more := differences[_MOST_SHOWN:]:
            lines.append(f"and {len(more)} more")
        print("\n  ".join(lines), flush=True)
        differing += [path.stem] * bool(differences)
    if differing:
        raise NotebookError(f"Not reproduced: {', '.join(differing)}. The rerun is in {arguments.out / 'tables'}.")
