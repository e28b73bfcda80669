"""The MATLAB of case files, evaluated by ourselves: tokens, then a syntax tree, then `script` runs it."""
