"""Reading forcing for the Canadian Hydrological Model. It is imported only on meeting such a file."""
