"""Results as text. Each function returns the text, and also writes it if given a path."""
