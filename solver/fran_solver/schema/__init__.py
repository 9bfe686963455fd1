"""The one definition of what goes in and what comes out, shared by the library and the service."""
