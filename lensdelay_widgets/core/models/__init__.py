"""The parts that methods share: microlensing, outliers, pairs of points, and searches for a minimum."""
