"""What the methods share: how far they step, and how they measure headway."""
