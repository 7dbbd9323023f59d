"""Valid files that are not read: what each is, and the way out."""

import re
from pathlib import Path

from .errors import FileError

BY_PYVISTA = (
    "Open it in ParaView and save it as VTK, or read it with PyVista and give "
    "read_snapshots the list of meshes."
)
BY_MESHIO = "Convert it with: meshio convert FILE out.vtu"
BY_EXPORT = "Export the results as VTK or EnSight, or as a table of points."
AS_TABLE = "Save it as CSV or Parquet."
AS_NETCDF = "Convert it with: gdal_translate -of netCDF"
FROM_OCTAVE = (
    "in a format of Octave's own. In Octave, load it and write it with: save -v7"
)

# Exports for Tecplot are often called .txt or .csv, as tables are.
TECPLOT = (
    rb"(?is)#!(TDV|SZPLT)|(\s*#[^\n]*\n)*\s*(title\s*=.*)?variables\s*="
    rb".*\bzone[ ,]+[a-z]+ *="
)

# By a pattern of the first bytes.
BY_START = {
    rb"\x0e\x03\x13\x01": "in the HDF4 format. Convert it with: h4tonccf",
    rb"II\*\x00|MM\x00\*": f"a TIFF image. {AS_NETCDF}",
    rb"(?i)ncols +\d+\s+nrows +\d": f"an Esri grid. {AS_NETCDF}",
    rb"\x89PNG|\xff\xd8\xff|%PDF-": "an image or a PDF. Save its values as .npy.",
    rb"version https://git-lfs": "a pointer to the data. Fetch them with: git lfs pull",
    TECPLOT: (
        f"a Tecplot file. {BY_PYVISTA} If it has a row for each point, one line of "
        "names in the place of its header makes it a table of points."
    ),
    rb"(?s).{0,8}ADF Database": f"a CGNS file. {BY_PYVISTA}",
    rb'\((0|1) "|\(2 [23]\)': f"a Fluent case, data or mesh file. {BY_EXPORT}",
    rb"#std [48] ": f"a Nek5000 file. {BY_PYVISTA}",
    rb"\$MeshFormat": f"a Gmsh file. {BY_MESHIO}",
    rb"(%[^\n]*\n)*NDIME *=": f"an SU2 mesh. {BY_EXPORT}",
    rb"(?i)(\*\*[^\n]*\n)*\*(heading|node|keyword) *[,\r\n]": (
        f"a solver's input. {BY_EXPORT}"
    ),
    rb" {4}1C": "a CalculiX result. Convert it with: ccx2paraview",
    rb"ply\s+format |solid[^\n]*\n\s*facet ": f"a PLY or STL surface. {BY_PYVISTA}",
    rb"(?s)\s*(/\*.*?\*/\s*)?FoamFile\s*{": (
        "a part of an OpenFOAM case. Give the case's folder."
    ),
    rb"C Binary|(?s:.{0,200})\nnode id \w+\s+element id ": (
        "a part of an EnSight case. Give its .case file."
    ),
    rb"# vtk DataFile|(<\?xml[^>]*>)?\s*<VTKFile": (
        "a VTK file. Give it the ending of its kind, such as .vtk or .vtu."
    ),
    rb"(?s)TDSm.\0\0\0": f"a LabVIEW TDMS file, which npTDMS reads. {AS_TABLE}",
    rb"MDF {5}": f"an MDF measurement, which asammdf reads. {AS_TABLE}",
    rb'"TOB[123]"': "a Campbell logger's binary table. Make it TOA5 with CardConvert.",
    rb"SQLite format 3": f"an SQLite database. Query the records. {AS_TABLE}",
    rb"\x80[\x02-\x05]": "a pickle, which could run code when read. Save it as .npy.",
    rb"[#%] (Created by Octave|name: )|Octave-1-[LB]": FROM_OCTAVE,
    rb"GRIB": "in the GRIB format. Convert it with: grib_to_netcdf",
    rb"BUFR": f"in the BUFR format, which ecCodes reads. {AS_TABLE}",
    rb"\x1f\x8b|BZh|\xfd7zXZ": "compressed as a whole. Unpack it first.",
    rb"(?i)\s*<(!doctype html|html)": (
        "a web page, as after a failed download. Fetch the data again."
    ),
    rb"\s*<\?xml": f"XML of a kind that is not read. {AS_TABLE}",
    rb'\s*({\s*"|\[\s*[\[{])': f"JSON, which pandas reads. {AS_TABLE}",
}
# Binary files without a known start.
BY_SUFFIX = {
    ".odb": f"an Abaqus result. {BY_EXPORT}",
    ".op2": f"a Nastran result. {BY_EXPORT}",
    ".rst .rth .res .trn": f"an Ansys result. {BY_EXPORT}",
    ".sim .ccm": f"a STAR-CCM+ file. {BY_EXPORT}",
    ".xyz .q .p3d": f"a Plot3D file. {BY_PYVISTA}",
    ".stl": f"an STL surface, which holds no field. {BY_EXPORT}",
    ".vc7 .im7": "a DaVis file. Export it as a table of points.",
    ".shp .dbf": "a shapefile. Convert it with: ogr2ogr -f CSV",
}
# These are HDF5 or zip inside, and would pass for files of arrays.
CONTAINERS = {
    ".cgns": f"a CGNS file. {BY_PYVISTA}",
    ".cas.h5 .dat.h5 .msh.h5": f"a Fluent file. {BY_PYVISTA}",
    ".med .rmed": f"a MED file. {BY_MESHIO}",
    ".mph": f"a COMSOL model. {BY_EXPORT}",
}


def advice_for(start: bytes, suffix: str = "") -> str | None:
    """What a file with these first bytes is, if that is a format that is not read."""
    start = start.removeprefix(b"\xef\xbb\xbf")
    found = [advice for key, advice in BY_START.items() if re.match(key, start)]
    found += [BY_SUFFIX[key] for key in BY_SUFFIX if suffix.lower() in key.split()]
    return found[0] if found else None


def refuse_by_name(path: Path) -> None:
    """Name a solver's file, which would otherwise be opened as its container."""
    for endings, advice in CONTAINERS.items():
        if path.name.lower().endswith(tuple(endings.split())) and path.is_file():
            with path.open("rb") as stream:
                if stream.read(4) in (b"\x89HDF", b"PK\x03\x04"):
                    raise FileError(f"{path} is {advice}")
