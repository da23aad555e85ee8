"""Who is asking: users, how they prove it, what they may do, and what they did."""
