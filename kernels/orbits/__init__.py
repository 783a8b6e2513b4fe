"""Following equilibria and cycles along a parameter, and finding their bifurcations."""
