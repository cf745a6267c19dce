"""Tables, figures and reports that show whether to trust a result."""
