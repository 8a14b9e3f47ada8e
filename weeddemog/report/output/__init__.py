"""A report as a document, a page and a folder."""
