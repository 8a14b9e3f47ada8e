"""What any report says of a ranking: the verdict, what drives it, and the money."""
