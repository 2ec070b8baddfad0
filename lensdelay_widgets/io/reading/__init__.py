"""From a file to light curves: bytes, text, rows, a table, the roles of its columns, numbers."""
