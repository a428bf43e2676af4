"""The ways in which users give a problem's points and shapes, brought into one form."""
