"""The command line: flags, terminal views, signals and exit status.

It may import any other folder, and none imports it. Each command imports what it needs only when
it runs.
"""
