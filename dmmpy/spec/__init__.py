"""From the user's files to a checked model: the model file, the data and the plugin."""
