"""The readers of users' files. `feosc.mesh`, `feosc.earth` and `feosc.survey` make them public.

text           opens and decodes every text file
opened         lists the files that were opened
tables         finds the titles, units and numbers of text tables and workbooks
units          holds every unit's spellings and its factor into SI
coordinates    holds the titles of coordinates, and tells degrees from metres
meshes         has one module for each mesh format
depth_tables   reads 1-D earth models, which depth_model interpolates
grids          reads gridded earth models and topography; netcdf reads their NetCDF files
surfaces       reads tables of topography and interfaces
stations       reads station lists
earthquakes    reads CMTSOLUTION files; mechanisms holds moment tensors and magnitudes
catalogues     reads StationXML and QuakeML
srf            reads finite faults
frames         projects latitudes and longitudes; geographic_grids reads models and elevations in them
signals        reads sampled wavelets and memory kernels
"""
