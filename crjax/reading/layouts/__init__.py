"""From a table to data: which layout it has, and a reader for each."""
