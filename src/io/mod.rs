//! Files: models, tables of points, output folders and pictures.
