"""The request for advice, the search for the best procedure, and its result."""
