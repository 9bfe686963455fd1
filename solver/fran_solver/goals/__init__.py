"""What `fast` aims at, on top of the searches: the least objective, the most value in time, or the least energy."""
