"""Questions that are asked of the draws."""
