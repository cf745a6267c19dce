"""A THREDDS server, from which small boxes are downloaded."""
