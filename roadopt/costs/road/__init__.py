"""What a road costs to build and to use."""
