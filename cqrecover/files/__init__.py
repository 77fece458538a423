"""Tables and images, in and out."""
