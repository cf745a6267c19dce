"""A notebook at work: from its first cell to its job, and making the inputs that it lacks."""
