"""The checks of what a guarantee assumes. One that fails raises a doubt."""
