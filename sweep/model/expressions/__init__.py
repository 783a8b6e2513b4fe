"""From the text of an expression to its graph, with names, calls and sums written out."""
