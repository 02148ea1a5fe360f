"""The fast classical solver: leapfrog with matrix-free kernels, on threads and across processes."""
