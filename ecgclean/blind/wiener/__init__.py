"""Tells noise from the heart in what the predicted beats leave unexplained, and filters it out.

Tables are (bands, leads, frames) and hold powers, in units of the power of the lead's ECG.
"""
