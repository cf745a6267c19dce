"""The words that every other part shares: errors, checks and their findings, variables, methods, names and days."""
