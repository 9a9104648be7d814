"""How customers choose between the firms' open stores. A game's terms name one `Choice`."""
