"""Arrays in, frozen results out: no files, no matplotlib, no widgets."""
