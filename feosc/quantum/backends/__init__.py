"""What takes a circuit: Qiskit Aer, the emulator, and files for other tools."""
