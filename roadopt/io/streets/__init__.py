"""Reading streets and recorded tracks."""
