"""Kernel regression with what observed curves need: seasons, microlensing, outliers, doubtful errors."""
