"""Tests of weather: of a reference, a model and a written file. Each gives findings, and changes no file."""
