"""What a map shows at each moment, whatever its size."""
