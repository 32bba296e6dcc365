"""Other algorithms, which are run and certified beside IVM."""
