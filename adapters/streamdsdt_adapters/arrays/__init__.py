"""Files of stored arrays: a module for each format, over `stored` and `choice`.

They may import `tables`, `samples`, `reading` and `parsing`.
"""
