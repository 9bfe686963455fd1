"""From grants to rates: quickly and with derivatives for a search, and accurately for what is reported."""
