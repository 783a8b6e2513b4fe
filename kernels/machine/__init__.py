"""Machine code: building it, caching it, loading it, and finding what it calls."""
