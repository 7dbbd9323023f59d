"""Fields on meshes: from VTK files and their like, OpenFOAM cases and PyVista."""
