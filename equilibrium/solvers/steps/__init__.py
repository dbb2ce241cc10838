"""What the methods share: where they start, how far they step, and how they measure headway."""
