"""From bytes to text, numbers and named arrays. Nothing here knows what they mean."""
