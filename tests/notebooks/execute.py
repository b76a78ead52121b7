"""Run the notebooks from top to bottom, each in an empty folder.

    python tests/notebooks/execute.py [--write] [NOTEBOOK ...]

A notebook fails if a cell raises. ``--write`` saves the new outputs, without anything printed on
standard error, which names paths of the machine; that is shown here instead.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

FOLDER = Path(__file__).resolve().parents[2] / "notebooks"


def execute(path: Path, *, write: bool) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=900, record_timing=False).execute(cwd=folder)
    for cell in notebook.cells:
        for output in list(cell.get("outputs", [])):
            if output.get("name") == "stderr":
                print(f"{path.name}: {output['text']}", file=sys.stderr)
                cell["outputs"].remove(output)
    if write:
        nbformat.write(notebook, path)


def main() -> int:
    parser = argparse.ArgumentParser(description="Run the notebooks.")
    parser.add_argument("notebooks", nargs="*", type=Path, help="by default all")
    parser.add_argument("--write", action="store_true", help="save the new outputs")
    arguments = parser.parse_args()
    paths = arguments.notebooks or sorted(FOLDER.glob("*.ipynb"))
    if not paths:
        parser.error(f"there are no notebooks in {FOLDER}")
    failures = 0
    for path in paths:
        began = time.perf_counter()
        try:
            execute(path, write=arguments.write)
        except CellExecutionError as error:
            failures += 1
            print(f"{path.name} FAILED\n{error}", file=sys.stderr, flush=True)
        else:
            print(f"{path.name} ran in {time.perf_counter() - began:.0f} s", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
