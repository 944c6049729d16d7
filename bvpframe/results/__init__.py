"""The plain data that users get. It holds no code of the model, and needs no solver."""
