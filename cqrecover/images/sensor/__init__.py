"""What the camera did to the blurred scene."""
