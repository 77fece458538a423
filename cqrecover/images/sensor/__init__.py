"""What the camera did to the blurred scene.

It is estimated from a `sample` of the image: windows along the first axis, with channels last.
"""
