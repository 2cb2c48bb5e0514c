"""A whole analysis: which models to run, and how to say what they show."""
