"""Model files: their schema, where a fault lies in one, and the plugin that one names."""
