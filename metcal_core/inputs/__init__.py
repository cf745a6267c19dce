"""Weather from a file of any kind. This stands above chm, which it loads only on meeting one of its files."""
