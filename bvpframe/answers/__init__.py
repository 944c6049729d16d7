"""What a user is told of a search: a result with its errors and notes, or a refusal with its cause and remedy."""
