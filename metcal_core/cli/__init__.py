"""The command line: each command with its options, and what the terminal shows."""
