"""What all compiled code shares: compiling, vector instructions, the game as arrays, and the tuning."""
