"""Batch marks: the totals of each sample, of one population or several."""
