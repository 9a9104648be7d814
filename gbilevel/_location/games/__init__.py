"""One file a game. Each defines `RULES`, by which it is found: no list names them."""
