"""The few scales of time, width and strength by which signals are detected, tracked and linked.

Rules share these, so that none is tuned alone to one kind of scene.
"""

# In ticks.
BRIEF = 4  # a mean of so many is more than chance, so a level is known
SETTLED = 8  # a shape or a motion is known
LONG_MEAN = 64  # the most that a spectrum is averaged over
LASTING = 1024  # an absence, or a rise with no shape, is for good

# In bins.
LINE_REACH = 3  # on each side of its peak, that hold a tone under any common window
LINE_BINS = 2 * (LINE_REACH + 1)  # the same with a margin; anything wider is a channel
RIM = 8  # one part in so many of a channel's width is its edge, which is known less well

# In standard errors of the noise.
CHANCE_SCORE = 3.0  # that noise reaches now and then
PLAIN_SCORE = 5.5  # a signal that scores this in one frame is judged by each frame alone
STRONG_SCORE = 7.5  # it would still be seen at half of this

# As ratios of powers.
SKIRT_SHARE = 0.25  # of a signal's power, at most
TALL = 10.0  # an excess over the noise that no fault of the floor has
