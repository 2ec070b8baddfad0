"""The widgets, one panel a file, over one shared state."""
