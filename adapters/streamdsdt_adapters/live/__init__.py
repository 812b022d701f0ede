"""Sources that listen to a sender or a receiver, and the messages that they decode.

They may import the formats and `parsing`, but no sink.
"""
