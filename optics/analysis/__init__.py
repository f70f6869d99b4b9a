"""What is read off a stack."""
