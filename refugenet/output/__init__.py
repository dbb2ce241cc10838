"""Result folders, and the CSV and JSON in them."""
