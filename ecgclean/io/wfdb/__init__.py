"""WFDB records, read and written block by block without the wfdb package, which takes a second to import."""
