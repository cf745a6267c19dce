"""What a user, or JupyterLab, does to a notebook's file."""

import json

import nbformat


def add_cell(path, code, before=None, tags=()):
    """Before the first cell that holds this text, or else at the end."""
    notebook = nbformat.read(path, 4)
    places = [
        n for n, cell in enumerate(notebook.cells) if before and cell.cell_type == "code" and before in cell.source
    ]
    cell = nbformat.v4.new_code_cell(code, metadata={"tags": list(tags)})
    notebook.cells.insert(places[0] if before else len(notebook.cells), cell)
    nbformat.write(notebook, path)


def tag_cell(path, text, tag):
    notebook = nbformat.read(path, 4)
    cell = next(cell for cell in notebook.cells if cell.cell_type == "code" and text in cell.source)
    cell.metadata.setdefault("tags", []).append(tag)
    nbformat.write(notebook, path)


def replace_in(path, old, new):
    notebook = nbformat.read(path, 4)
    assert any(old in cell.source for cell in notebook.cells)
    for cell in notebook.cells:
        cell.source = cell.source.replace(old, new)
    nbformat.write(notebook, path)


def open_and_save(path, *, as_javascript=True):
    """JupyterLab fills in the language, and its numbers have been through JavaScript."""

    def number(text):
        return int(float(text)) if as_javascript and float(text).is_integer() else float(text)

    notebook = json.loads(path.read_bytes(), parse_float=number)
    notebook["metadata"]["language_info"] = {"name": "python", "version": "3.12.1", "pygments_lexer": "ipython3"}
    for cell in notebook["cells"]:
        cell["metadata"] |= {"editable": True, "slideshow": {"slide_type": ""}}
    path.write_bytes(f"{json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False)}\n".encode())
