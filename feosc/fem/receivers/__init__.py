"""What receivers record, and the seismograms that are made from it."""
