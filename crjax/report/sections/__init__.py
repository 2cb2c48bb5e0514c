"""What the report of `analyze` says, part by part. `contents.py` puts the parts in order."""
