"""One snapshot from VTK files, legacy or XML."""

import re
from pathlib import Path
from typing import Any

from .frames import vtk_errors

ASCII = 1  # VTK's number for a legacy file of text.


def read_vtk(files: list[Path]) -> Any:
    """A file's grid or blocks. Several files are the blocks of one snapshot."""
    import pyvista

    parts = [_read_file(file) for file in files]
    return parts[0] if len(parts) == 1 else pyvista.MultiBlock(parts)


def _read_file(file: Path) -> Any:
    """By VTK's own readers, since PyVista's would keep their errors from us."""
    import pyvista
    from vtkmodules.vtkIOLegacy import vtkDataSetReader
    from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

    is_legacy = file.suffix.lower() == ".vtk"
    reader: Any = vtkDataSetReader() if is_legacy else vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(file))
    for kind in ("Scalars", "Vectors", "Tensors", "Fields") if is_legacy else ():
        getattr(reader, f"ReadAll{kind}On")()
    with vtk_errors(file, "VTK"):
        reader.Update()
        if (data := reader.GetOutputDataObject(0)) is None:
            raise ValueError("it holds no mesh")
        if is_legacy and reader.GetFileType() == ASCII:
            _check_whole(file, data)
        return pyvista.wrap(data)


def _check_whole(file: Path, data: Any) -> None:
    """VTK reads zeros past the end of a text file that was cut, and says nothing."""
    n_numbers, line = 0, b""
    for line in reversed(file.read_bytes().splitlines()):
        if re.match(rb"\s*(?!nan|inf\b)[a-z_]", line, re.IGNORECASE):
            break
        n_numbers += len(line.split())
    counts = data.GetNumberOfPoints(), data.GetNumberOfCells()
    own = data.GetFieldData()
    sizes = [
        own.GetAbstractArray(k).GetNumberOfValues()
        for k in range(own.GetNumberOfArrays())
    ]
    if colours := re.match(rb"(?i)\s*lookup_table\s+\S+\s+(\d+)", line):
        sizes.append(4 * int(colours[1]))
    is_whole = n_numbers in sizes or any(
        count and not n_numbers % count for count in counts
    )
    has_values = (
        data.GetPointData().GetNumberOfArrays()
        or data.GetCellData().GetNumberOfArrays()
    )
    if not (is_whole and has_values):
        raise ValueError("it ends before its values do")
