"""Executors: threads, Dask schedulers and job queues. They run any job, and know no model."""
