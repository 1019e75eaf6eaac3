"""What results say in words: guarantees, doubts and advice."""
