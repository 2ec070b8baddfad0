"""Reading tables, the example catalogue, and saving results."""
