"""What every layer shares: statuses, checks on options, and formatting."""
