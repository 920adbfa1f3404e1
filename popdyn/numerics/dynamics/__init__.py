"""Advancing a model in time, with a folder for each kind of model."""
