"""Tables and arrays of bare numbers: a module for each format, over `arrays` and `layout`.

They may import `reading` and `parsing`, and `samples` for numbers that turn out to be samples.
"""
