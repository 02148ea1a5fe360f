"""From the materials of a case to densities, moduli and Maxwell bodies at any point."""
