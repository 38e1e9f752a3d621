"""Remove noise from ECG recordings without harming the signal."""
