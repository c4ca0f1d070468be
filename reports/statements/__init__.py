"""A firm's statement of a conversion: one HTML file, made from the tables that a close wrote."""
