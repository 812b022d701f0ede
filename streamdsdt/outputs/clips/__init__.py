"""Each event's samples, kept as a SigMF recording."""
