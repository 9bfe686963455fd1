"""The searches of `fast`: a descent on beams and powers, and local searches on routes and runs."""
