"""Plane waves that come up through a layered background, and enter the mesh through its open sides.

The background's own wavefield is found frequency by frequency. The loads that it puts on the open sides make the mesh
carry the whole field, while the sides absorb only what the mesh scatters (Bielak and Christiano 1984).
"""
