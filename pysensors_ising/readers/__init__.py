"""Snapshots from NetCDF, NumPy and MATLAB files, tables and meshes.

Variables and files
-------------------

Without ``variable``, the only numeric array with two or more long axes is taken.
Coordinates, bounds and ``mask`` do not count, and NetCDF variables that depend on time
come first. A square MATLAB matrix needs ``snapshot_axis``. NetCDF 3 needs the extra
``files`` only as CDF-5, or with attributes named like ``mode``.

In ``times``, dates have their year first, and a stop of ``2020-03`` takes in that
month. A labelled mask may be flipped, transposed, larger or in the other longitude
convention.

The pieces of a variable must agree in grid and units, and keep the order given if they
have no times. A ``.npy`` file is a variable named after the file. So are wide tables
that cover mostly the same times and stations. A folder stands for its tables, if it
holds nothing else.

NetCDF
------

- Positions are known by ``units`` or ``standard_name``, also in radians or in variables
  that nothing links to. One outside its valid range is missing. Of several pairs, that
  in the variable's own ``coordinates`` counts.
- A rotated pole in the ``grid_mapping`` gives true ``lat`` and ``lon``. Without the
  pole, rotated axes give distances and areas, but no map. Projected axes and a mesh's
  ``node_x`` and ``node_y`` give ``x`` and ``y``. A level alone is no distance.
- ``cell_measures``, or the ``bounds`` of axes or polygons, give areas. ``cf_role =
  "timeseries_id"`` gives labels. Ragged or padded time series become a grid of all
  times and stations.
- ``_FillValue``, ``missing_value``, the valid range and the default fill become NaN,
  and packed values are unpacked, as in the netCDF4 library. Bytes have no default fill.
  A range in floats on packed integers is taken in unpacked units where it can be.
- A range that excludes many different values gets a warning, because it may date from
  before a change of units. So does a Zarr array whose fill value is 0, which is that
  format's default.

Tables
------

Stations keep the order of a wide table or of the loggers' files, and are sorted as text
in a long one. A long table without a time is one snapshot, and one with ``lat`` and
``lon`` needs no column of stations. Columns that look like different quantities, such
as ``temp`` and ``rh``, get a warning if they are taken as stations.

- A time may be a date and a time of day in two columns, or ``year``, ``month``, ``day``
  or ``doy``, and an ``hour`` that may have a fraction. A date needs its year. Years of
  two digits turn their century at the longest break in the record. Without any of
  those, pandas' index or a first column that rises evenly is the time.
- A zone may be in the time, its header or a column, as ``CET``, ``GMT-05:00`` or
  ``Europe/Berlin``. Plain dates stay. ``CST`` and ``AST`` are North America's, and
  ``BST`` is Britain's.
- Outside the years 1678 to 2261, write dates as ``1500-12-31``. A stray year a century
  from the others is then refused.
- Titles, comments, empty rows, up to four rows of units, remarks, row counters and
  nested columns are passed over. A line behind ``#``, ``%`` or ``!`` is the header if
  it has as many cells as the data. Merged cells each hold the value.
- Positions may have a prefix, as ``dec_lat_va`` has. Angles are decimal or like
  ``48°51'18N``. The hemisphere may be in the header, as in ``lon (W)``, or in the next
  column.
- A column that tells apart a station's rows at most of its times is a key. Words beside
  one column of values name variables. Any other key makes stations such as ``A
  depth=5``. ``duplicates`` never averages such rows.
- Vectors in brackets, as in OpenFOAM's probes, give ``U_x``, ``U_y`` and ``U_z`` for a
  file called ``U``. A tensor's components are numbered as the file has them.
- Empty cells, bare punctuation, words such as ``NA``, ``null`` and ``mq``, and
  OpenFOAM's ``-1e+300`` are missing. A whole number that recurs far outside all other
  values gets a warning.
- A tab, semicolon, bar, comma or spaces may separate the cells. Text that is neither
  Unicode nor Western European needs ``encoding``.

Loggers are called after their folders if their files share a name. Their headers may
differ in case and serial numbers. Common steps are as long as the fastest logger's, and
lone readings within five minutes of the middle one are one snapshot.

In a table of points, ``r`` or ``distance`` may stand for a position. Positions become
``x``, ``y`` and ``z`` along ``point``, or along ``station`` if a column names them.
Files go by the numbers in their names, or by the times that their folders are called.
Their rows are matched by position, and a point that a file lacks is missing there.
Headers such as ``T (K) @ t=0.1``, ``run 7`` or dates make a snapshot of each column.
For other headers give ``snapshot_axis=1``, or 0 to make each a variable.

Meshes
------

VTK files go by their times, or by the numbers in their names. Pieces that another file
lists are no snapshots, and the parts of one time are joined. Exodus's displacements are
a field, and do not move the mesh. OpenFOAM's time 0 is left out, and times that were
not reconstructed come from the processors' folders. Its collated format needs
``reconstructPar``. Its values are read in double precision, and its positions in
single. Times outside ``times`` may have other meshes.

A component that is zero throughout is left out. A full tensor goes by rows. Where
points and cells both have a ``p``, the points' is taken unless you ask for ``cell/p``
or for patches. If point and cell data are mixed, the cells' values are averaged at the
points. Arrays that number the mesh, such as ``cellID``, are read only by name. Ghost
cells are dropped. Hidden cells, and points that resampling missed, are missing.

``on_boundary`` leaves out seams between pieces, cells with their own copies of points,
refined cells beside a coarse one, the front and back of a mesh that is one cell thick
or a wedge, and gaps narrower than a hundredth of the cells beside them. It has the
surface of a body of hidden cells. A thin baffle counts if it is a patch, or a slit that
ends inside its piece. Any other looks just like a seam.

Patches are OpenFOAM's, also in its VTK and EnSight exports, Exodus's side sets for
values at points, or any block of faces beside a volume. Where OpenFOAM stores no values
on one, they follow from its gradient or from slip. Under another such condition, a
warning says that the cells' stand in. Without ``region``, all blocks that hold the
variable are joined, and the points that they share are merged. Other repeated points
stay separate locations, since their values may differ.

What is refused
---------------

- A missing, empty, truncated or unknown file.
- Other known formats, such as GRIB, HDF4, TIFF, Tecplot, CGNS, Fluent's and JSON, with
  a way to convert them.
- Ragged profiles and trajectories, and a zipped Zarr store.
- A pickled array, since loading one could run code, and an HDF5 file that refers to
  other files.
- A ``.npz`` or MATLAB variable larger than the machine's memory, a text table above a
  fortieth of it, and a long table whose grid of times and stations would take over a
  quarter. Where the system does not tell its memory, 16 GB are assumed.
"""

from .reading import Reading, read_snapshots

__all__ = ["Reading", "read_snapshots"]
