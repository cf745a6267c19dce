"""What is tested of a reference, a model and a result. Each test gives findings, and changes no file."""
