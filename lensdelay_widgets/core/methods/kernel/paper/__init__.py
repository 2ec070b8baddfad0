"""The equations of §2 and nothing else, solved without one SVD for each trial delay."""
