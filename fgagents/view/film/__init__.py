"""The film of a growing run: one description, which the page and `save_animation` both draw."""
