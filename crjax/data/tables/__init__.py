"""Columns of raw values, as a file or a DataFrame gave them. Nothing here knows of capture."""
