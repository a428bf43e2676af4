"""What an access network is built of, and what it reaches."""
