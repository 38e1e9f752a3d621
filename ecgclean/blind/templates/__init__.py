"""Finds the beats of a block, sorts them by shape, and predicts each from the others of its shape.

Times are those of an adult heart: the caller slows a fast heart by `dsp.heart_scale`. Constants marked "tuned" were
chosen on the development part of tools/split.py, with recorded noise added.
"""
