"""From finite elements to the network, in factored form and as sparse matrices."""
