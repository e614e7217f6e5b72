"""Skip Context Tree Switching (Bellemare, Veness and Talvitie, 2014) in bounded memory."""
