"""The physics: normalised arrays, rates, exact shares and the evaluation of a plan."""
