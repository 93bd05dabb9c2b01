"""Pictures. Each function takes Matplotlib axes, or makes new ones, and returns them."""
