"""The perfectly matched layer (PML): cells outside the mesh's flat sides, in which depth is a complex coordinate.

The layer is no part of the mesh, so sources, receivers, energies and pictures never see it. It joins the factored
network alone.
"""
