"""What a solve of a game returns, in the user's labels and money."""
