"""How a study was run: who was sought on which occasions, in what conditions, and who was lost."""
