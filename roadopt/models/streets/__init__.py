"""Street networks, and how crews work on them."""
