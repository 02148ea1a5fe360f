"""One reader for each family of mesh files. Each of those modules has `read(path) -> RawMesh`.

`formats` chooses among them. A large reader keeps its helpers in modules that start with its name.
`vtk`, `meshio_mesh` and `skfem_mesh` also take their libraries' objects, with `convert`.
"""
