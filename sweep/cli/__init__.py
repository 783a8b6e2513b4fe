"""Thin commands over the API. Each imports what it needs, so that --help is instant."""
