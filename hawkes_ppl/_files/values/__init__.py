"""From a column's cells to numbers, dates or labels. One column has one spelling."""
