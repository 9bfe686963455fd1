"""Each algorithm is a function from a `Run` to a `Result`. None works out its own figures."""
