"""The report, the live page and the metrics. The two pages share their drawing code.

These observe a pipeline. They may import `events` and the pipeline, but not `outputs`, which
builds them.
"""
