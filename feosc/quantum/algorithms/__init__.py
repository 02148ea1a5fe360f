"""The algorithms that evolve a state: LCHS, as one circuit or a circuit for each node, and the walk."""
