"""What receivers can record, with its units."""

UNITS = {
    "displacement": "m",
    "velocity": "m/s",
    "acceleration": "m/s²",
    "pressure": "Pa",
    "strain": "m/m",
    "strain_rate": "1/s",
    "stress": "Pa",
    "rotation": "rad",
}
