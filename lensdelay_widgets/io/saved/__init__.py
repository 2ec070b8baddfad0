"""The saved-file formats, as docs/saved-files.md describes them. Every key is promised for ever."""
