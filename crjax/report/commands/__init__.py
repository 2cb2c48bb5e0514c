"""What each command but `analyze` and `diagnose` prints, saves and draws."""
