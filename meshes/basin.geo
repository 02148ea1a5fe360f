// A sediment basin in rock, 3 km wide and 1.5 km deep. Gmsh's y is the height, with the ground at 0.
//
//   gmsh -2 basin.geo -o basin.msh                            few enough triangles for a simulated circuit
//   gmsh -2 basin.geo -setnumber fine 1 -o basin_fine.msh     quadrilaterals for spectral elements

DefineConstant[fine = 0];
size = fine ? 102 : 380;

Point(1) = {0, -1500, 0, size};
Point(2) = {3000, -1500, 0, size};
Point(3) = {3000, 0, 0, size};
Point(4) = {2400, 0, 0, size};
Point(5) = {1950, -500, 0, size};
Point(6) = {1050, -500, 0, size};
Point(7) = {600, 0, 0, size};
Point(8) = {0, 0, 0, size};

Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 5};
Line(5) = {5, 6};
Line(6) = {6, 7};
Line(7) = {7, 8};
Line(8) = {8, 1};
Line(9) = {4, 7};

Curve Loop(1) = {9, -6, -5, -4};
Plane Surface(1) = {1};
Curve Loop(2) = {1:8};
Plane Surface(2) = {2};

Physical Surface("sediment") = {1};
Physical Surface("rock") = {2};
Physical Curve("surface") = {3, 9, 7};
Physical Curve("outside") = {8, 1, 2};

Mesh.Smoothing = 20;
If (fine)
  Mesh.Algorithm = 8;  // right triangles, which pair into near-squares
  Mesh.RecombineAll = 1;
  Mesh.RecombinationAlgorithm = 3;  // leaves no triangles
EndIf
