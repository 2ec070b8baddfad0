"""What runs behind the panels: their shared data, settings and results, and the jobs that compute them."""
