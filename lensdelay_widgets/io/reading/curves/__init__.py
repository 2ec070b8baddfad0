"""From the columns of one or more tables to the light curve of each image."""
