"""The spread between models. The main job does not import this."""
