"""Between bytes and valid requests. Bad input gets the same errors over HTTP and on the command line."""
