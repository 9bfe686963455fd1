"""From bytes to a valid request, or to the same errors over HTTP and on the command line."""
