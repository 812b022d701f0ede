"""What pulls a finite input through the pipeline: a replay, a batch, the demo.

A driver prints nothing and knows no flags. It may import anything but `cli`.
"""
