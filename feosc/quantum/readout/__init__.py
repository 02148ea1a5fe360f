"""Reading an evolved state from shots: the circuits that ask for a number, and the intervals of the answers."""
