"""QuTiP's time evolution as channels and combs."""
