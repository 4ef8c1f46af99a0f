"""What people would otherwise write. Each is a program of its own, which imports nothing from the product."""
