"""What the methods of the paper's §3 have in common."""
