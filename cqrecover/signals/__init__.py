"""Sparse signals: the spike experiment, the certified lasso, and recovery without tuning."""
