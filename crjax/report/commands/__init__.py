"""What each command but `analyze`, `diagnose` and `study` prints, saves and draws."""
