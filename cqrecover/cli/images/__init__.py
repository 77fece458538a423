"""What `deblur` alone needs."""
