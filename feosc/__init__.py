"""Viscoelastic waves as oscillator networks."""
