"""The trained denoiser."""
