"""The tuned solver: beams, routes and the search that joins them."""
