"""Learning bounds, predictions and the size of the noise from past measurements."""
