"""Questions about a model. Each analysis asks its dynamics for the capability that it needs."""
