"""What a notebook needs of a study: its settings, and the inputs that other notebooks make."""
