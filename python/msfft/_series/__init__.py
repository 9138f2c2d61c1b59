"""The series and its algebra, a result, and all that is read off them."""
