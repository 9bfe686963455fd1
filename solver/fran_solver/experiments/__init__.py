"""The simulation section of arXiv 1907.08759, run again."""
