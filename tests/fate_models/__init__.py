"""Random models whose long-run fates follow from comparison arguments.

`draft` holds a model while it is put together, `ingredients` and `events` add to it, and `truth`
derives the fates. None of them imports the product.
"""
