"""What reports compute: answers, checks, refits and recommended terms. Nothing is drawn here."""
