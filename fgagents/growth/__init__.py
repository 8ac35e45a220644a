"""`grow`: everything between a user's rows or table and the `Grower` that learns from them."""
