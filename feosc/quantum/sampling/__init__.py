"""Whole circuits that end in measurements, for any Qiskit backend or Sampler, and the decoding of their counts."""
