"""Which oracles a case gets, and the reading of a box as the lattice from which the oracles that scale are made."""
