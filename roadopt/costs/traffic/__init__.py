"""What a street network is judged by."""
