"""What can be known of a cell: each result, declared once, and the rules that derive some."""
