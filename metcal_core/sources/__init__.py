"""Finding a job's inputs: a model's files in an archive or on a server, a site's reference, and their caches."""
