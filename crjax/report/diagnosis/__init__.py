"""`diagnose`: the tests for each kind of data, and the rules that read them."""
