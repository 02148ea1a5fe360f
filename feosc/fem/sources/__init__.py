"""Point sources, their wavelets, and initial pulses."""
