"""What runs behind every panel: the shared state, the worker threads and the canvas."""
