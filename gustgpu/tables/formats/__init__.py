"""One reader for each format of file. Each gives a grid of cells under the file's own headings."""
