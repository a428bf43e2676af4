"""What the readers share with the models that take a path or a user's table. It knows no model."""
