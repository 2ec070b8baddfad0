"""The Gaussian-process model of a lens: one source, and each image's own microlensing and noise."""
