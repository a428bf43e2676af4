"""Reading trips and test networks."""
