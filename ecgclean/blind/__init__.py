"""Stages that need no reference."""
