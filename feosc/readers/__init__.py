"""The readers of users' files. `feosc.mesh`, `feosc.earth` and `feosc.survey` make them public.

text           opens and decodes every text file
opened         lists the files that were opened
tables         splits text into rows, columns and numbers
units          holds every unit's factor into SI
meshes         has one module for each mesh format
depth_tables   reads 1-D earth models
grids          reads gridded earth models and topography
surfaces       reads tables of topography and interfaces
stations       reads station lists
earthquakes    reads CMTSOLUTION files
signals        reads sampled wavelets
"""
