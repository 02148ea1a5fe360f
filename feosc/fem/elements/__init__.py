"""Reference elements, their mapping into the mesh's cells, and the numbering of their nodes."""
