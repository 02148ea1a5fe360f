"""Leapfrog steps of a factored network, with no matrix: SIMD kernels on threads and across processes."""
