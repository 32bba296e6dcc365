"""From batches of edges to the arrays of a graph, its labels and its store."""
