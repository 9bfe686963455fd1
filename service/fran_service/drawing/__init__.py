"""A decision as a picture, for `fran plot`."""
