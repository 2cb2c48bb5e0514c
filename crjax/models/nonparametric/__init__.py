"""The mixture whose mixing distribution is left free."""
