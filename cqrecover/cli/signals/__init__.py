"""What `cs` alone needs."""
