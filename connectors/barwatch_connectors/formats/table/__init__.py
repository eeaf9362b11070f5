"""The second stage: lines, JSON or Parquet to rows of cells."""
