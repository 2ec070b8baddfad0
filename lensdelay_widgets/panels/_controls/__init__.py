"""What panels are built from: the frame with its header, and the fields and forms."""
