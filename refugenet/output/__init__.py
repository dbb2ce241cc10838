"""Results on disk: the folder that receives them, their CSV and JSON, and reading them back."""
