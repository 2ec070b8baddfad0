"""The saved-file format, as docs/saved-files.md describes it. Every key written here is promised for ever."""
