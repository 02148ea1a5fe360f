"""One reader for each family of mesh files. Each module has `read(path) -> RawMesh`."""
