"""What receivers can record, with its units and its SEED codes."""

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
_INSTRUMENTS = {"strain": "S", "strain_rate": "S", "stress": "D", "rotation": "J"}  # synthetic motion has "X"
# A tensor's entries have Voigt's numbers.
_ORIENTATIONS = {"x": "E", "y": "N", "z": "Z", "xx": "1", "yy": "2", "zz": "3", "yz": "4", "xz": "5", "xy": "6"}


def channel_letters(quantity: str, receiver: str, column: str) -> str:
    """The instrument's and the orientation's letters in the SEED code of one of a receiver's columns.

    >>> channel_letters("velocity", "R", "R.z"), channel_letters("strain", "R", "R.xz")
    ('XZ', 'S5')
    """
    if column != receiver:
        return _INSTRUMENTS.get(quantity, "X") + _ORIENTATIONS[column.rpartition(".")[2]]
    if quantity == "pressure":
        return "DH"
    return "SF" if quantity in ("strain", "strain_rate") else "XN"  # along a fibre, or the motion of SH waves
