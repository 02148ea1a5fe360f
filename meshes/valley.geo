// A deep sediment-filled valley in rock, 3 km wide and 1.5 km deep. Gmsh's y is the height, with the ground at 0.
// It is meshed in six transfinite blocks, since one poor cell lengthens a whole quantum circuit.
//
//   gmsh -2 valley.geo -o valley.msh                            128 quadrilaterals, which fill seven qubits
//   gmsh -2 valley.geo -setnumber refine 2 -o valley_fine.msh   512 quadrilaterals, which fill nine

DefineConstant[refine = 1];

// Three rows of four points, from the ground down.
Point(1) = {0, 0, 0};
Point(2) = {850, 0, 0};
Point(3) = {2150, 0, 0};
Point(4) = {3000, 0, 0};
Point(5) = {0, -480, 0};
Point(6) = {1000, -420, 0};
Point(7) = {2000, -420, 0};
Point(8) = {3000, -480, 0};
Point(9) = {0, -1500, 0};
Point(10) = {900, -1500, 0};
Point(11) = {2100, -1500, 0};
Point(12) = {3000, -1500, 0};
Point(13) = {1500, -520, 0};  // the valley's deepest point

// Across, from left to right.
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {5, 6};
Spline(5) = {6, 13, 7};
Line(6) = {7, 8};
Line(7) = {9, 10};
Line(8) = {10, 11};
Line(9) = {11, 12};

// Down.
For column In {1:4}
  Line(10 + column) = {column, column + 4};
  Line(20 + column) = {column + 4, column + 8};
EndFor

For column In {1:3}
  Curve Loop(column) = {10 + column, 3 + column, -(11 + column), -column};
  Plane Surface(column) = {column};
  Curve Loop(3 + column) = {20 + column, 6 + column, -(21 + column), -(3 + column)};
  Plane Surface(3 + column) = {3 + column};
EndFor

Transfinite Curve{1, 3, 4, 6, 7, 9} = 4 * refine + 1;
Transfinite Curve{2, 5, 8} = 8 * refine + 1;
Transfinite Curve{11:14} = 3 * refine + 1;
Transfinite Curve{21:24} = 5 * refine + 1;
Transfinite Surface{1:6};
Recombine Surface{1:6};

Physical Surface("sediment") = {2};
Physical Surface("rock") = {1, 3:6};
Physical Curve("surface") = {1:3};
Physical Curve("outside") = {11, 21, 7:9, 24, 14};
