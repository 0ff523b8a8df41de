"""Images with one unknown for each pixel: Calderón's method, linearised images and Gauss-Newton."""
