"""The one layer that reads files, as people save them."""
